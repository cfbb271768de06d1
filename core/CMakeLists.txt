tiervec_folder(core)
tiervec_require(tiervec_core fmt libfmt-dev)
tiervec_require(tiervec_core libhwy libhwy-dev)
tiervec_require(tiervec_core openblas libopenblas-dev)
tiervec_require(tiervec_core tbb libtbb-dev)
tiervec_require(tiervec_core libxxhash libxxhash-dev)
target_link_libraries(tiervec_core PUBLIC Threads::Threads)

# oneTBB is not built for ThreadSanitizer, so parallel.cc hides it and states its ordering by annotations.
if(TIERVEC_SANITIZE STREQUAL "thread")
  set_source_files_properties(parallel.cc PROPERTIES COMPILE_OPTIONS "-fno-sanitize=thread;-DTIERVEC_TSAN")
endif()
