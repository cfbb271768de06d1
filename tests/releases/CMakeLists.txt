# Each release's C++ program is built as a user's is: with the public headers and the shared library alone.
foreach(release 0.1.0 0.2.0)
  set(program release_program_${release})
  add_executable(${program} ${release}/program.cc)
  target_link_libraries(${program} PRIVATE tiervec::tiervec)
  add_test(NAME ${program} COMMAND ${program} ${CMAKE_CURRENT_SOURCE_DIR}/${release}/indexes
                                   ${CMAKE_CURRENT_BINARY_DIR}/${release}-scratch)
  set_tests_properties(${program} PROPERTIES TIMEOUT 300)
endforeach()
