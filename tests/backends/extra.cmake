# rdma:// runs, unchanged, against a stand-in for its libraries. The stand-in's symbols take the place of the real ones
# for a whole program, so it has one of its own.
if(librdmacm_FOUND)
  file(GLOB verbs_sources CONFIGURE_DEPENDS backends/verbs/*.cc)
  add_executable(verbs_test ${verbs_sources} backends/conformance_test.cc backends/rig.cc)
  target_link_libraries(verbs_test PRIVATE tiervec_backends test_support)
  add_test(NAME verbs COMMAND verbs_test --gtest_brief=1)
  set_tests_properties(verbs PROPERTIES TIMEOUT 900)
endif()

# ssd_kernel_test.cc changes what these calls return.
target_link_options(backends_test PRIVATE "LINKER:--wrap=io_uring_peek_batch_cqe,--wrap=fstatfs")
