find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
if(NOT Python_FOUND)
  message(FATAL_ERROR "the tiervec module needs Python 3.10 or later, with its headers: install the package python3-dev")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  message(FATAL_ERROR "the tiervec module needs nanobind: run ${Python_EXECUTABLE} -m pip install nanobind")
endif()

# The module carries its own copy of the library, so a wheel has no path to another file to keep right.
# Below Python 3.12, nanobind reaches the stable ABI only with its own runtime in the package nanobind-backend.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
if(SKBUILD_SABI_VERSION)
  nanobind_add_module(_native NB_SUPPRESS_WARNINGS BACKEND_MODULE nanobind_backend ${sources})
else()
  nanobind_add_module(_native NB_SUPPRESS_WARNINGS ${sources})
  target_compile_options(nanobind-static PRIVATE -w)
endif()
target_link_libraries(_native PRIVATE tiervec_index)
target_link_options(_native PRIVATE LINKER:--exclude-libs,ALL LINKER:--as-needed)
install(TARGETS _native DESTINATION tiervec COMPONENT python EXCLUDE_FROM_ALL)
install(TARGETS tiervec_cli DESTINATION tiervec/bin COMPONENT python EXCLUDE_FROM_ALL)

# With PYTHONPATH=BUILD/python, the package runs from the build tree.
set(package ${CMAKE_CURRENT_BINARY_DIR}/tiervec)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
add_dependencies(_native tiervec_cli)
file(MAKE_DIRECTORY ${package}/bin ${package}/ann_benchmarks)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/tiervec ${package}/bin/tiervec SYMBOLIC)
file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/tiervec tiervec/*.py tiervec/*.pyi tiervec/py.typed)
foreach(file ${files})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/tiervec/${file} ${package}/${file} SYMBOLIC)
endforeach()

# What experiments/checks/python_cost.py compares the module with.
add_executable(check_single_queries ${PROJECT_SOURCE_DIR}/experiments/checks/single_queries_main.cc)
target_link_libraries(check_single_queries PRIVATE tiervec_index)
