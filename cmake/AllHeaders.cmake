# Compiles every header in one unit, so that two definitions of one name are an error. The linker would silently take
# either. tests/test_definitions.py covers the types that source files define.
set(all_headers "")
foreach(folder include core backends runtime storage layout index experiments cli)
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/${folder}/*.h)
  # Highway's are included once for each instruction set, and those of remote devices need optional libraries.
  list(FILTER headers EXCLUDE REGEX "-inl\\.h$|/libfabric\\.h$|/rdmacm\\.h$")
  foreach(header ${headers})
    string(APPEND all_headers "#include \"${header}\"\n")
  endforeach()
endforeach()
file(CONFIGURE OUTPUT all_headers.cc CONTENT "@all_headers@" @ONLY)
add_library(all_headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/all_headers.cc)
target_compile_options(all_headers PRIVATE -O0)
target_link_libraries(all_headers PRIVATE tiervec_experiments)
