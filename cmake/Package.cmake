# tiervec::tiervec, the library that other projects link, and how it is installed and packed.

# It is shared, so that its users need none of the headers or flags of the libraries behind it.
add_library(tiervec_library SHARED)
add_library(tiervec::tiervec ALIAS tiervec_library)
foreach(folder core backends runtime storage layout index)
  target_sources(tiervec_library PRIVATE $<TARGET_OBJECTS:tiervec_${folder}>)
endforeach()

include(GNUInstallDirs)
set(exports ${CMAKE_CURRENT_LIST_DIR}/exports.map)
target_link_libraries(tiervec_library PRIVATE tiervec_index)
target_link_options(tiervec_library PRIVATE LINKER:--version-script=${exports} LINKER:--as-needed)
if(TIERVEC_SANITIZE)
  target_link_options(tiervec_library INTERFACE -fsanitize=${TIERVEC_SANITIZE})
endif()
target_compile_features(tiervec_library INTERFACE cxx_std_20)
target_include_directories(tiervec_library INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                     $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(tiervec_library PROPERTIES
  OUTPUT_NAME tiervec EXPORT_NAME tiervec LINKER_LANGUAGE CXX LINK_DEPENDS ${exports}
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# A plug-in links nothing, since the program that loads it has a copy of the library of its own.
add_library(tiervec_plugin INTERFACE)
add_library(tiervec::plugin ALIAS tiervec_plugin)
target_compile_features(tiervec_plugin INTERFACE cxx_std_20)
target_include_directories(tiervec_plugin INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(tiervec_plugin PROPERTIES EXPORT_NAME plugin)

include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/tiervec)
write_basic_package_version_file(tiervec-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS tiervec_library tiervec_plugin EXPORT tiervec)
install(EXPORT tiervec NAMESPACE tiervec:: FILE tiervec-config.cmake DESTINATION ${config_folder})
install(FILES ${PROJECT_BINARY_DIR}/tiervec-config-version.cmake DESTINATION ${config_folder})
install(DIRECTORY include/tiervec TYPE INCLUDE)
if(TARGET tiervec_cli)
  install(TARGETS tiervec_cli)
endif()

if(PROJECT_IS_TOP_LEVEL)
  install(FILES README.md CHANGELOG.md CONTRIBUTING.md LICENSE TYPE DOC)
  install(DIRECTORY docs examples TYPE DOC PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)

  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "the tiervec authors")
  set(CPACK_PACKAGE_DESCRIPTION "The tiervec command, and the C++ library with its headers and CMake package.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libfabric1, libhdf5-dev, libnuma1, libpmem2, librdmacm1, openmpi-bin, python3-matplotlib")
  include(CPack)
endif()
