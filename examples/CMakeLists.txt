# The C++ examples are built and run with the tests. Each folder is also a project of its own.
add_executable(example_search cpp/search.cc)
target_link_libraries(example_search PRIVATE tiervec::tiervec)

add_executable(example_device device/page_cache.cc)
target_link_libraries(example_device PRIVATE tiervec::tiervec)

add_library(example_study MODULE study/pinned_reads.cc)
target_link_libraries(example_study PRIVATE tiervec::plugin)

foreach(example search device)
  add_test(NAME example_${example} COMMAND example_${example} ${CMAKE_CURRENT_BINARY_DIR}/${example}-index)
endforeach()
