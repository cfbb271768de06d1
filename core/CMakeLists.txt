tiervec_folder(core)
tiervec_require(tiervec_core fmt libfmt-dev)
tiervec_require(tiervec_core libhwy libhwy-dev)
tiervec_require(tiervec_core openblas libopenblas-dev)
tiervec_require(tiervec_core tbb libtbb-dev)
tiervec_require(tiervec_core libxxhash libxxhash-dev)
tiervec_require(tiervec_core tomlplusplus libtomlplusplus-dev)
tiervec_require(tiervec_core zlib zlib1g-dev)
tiervec_optional(tiervec_core hdf5 libhdf5-dev TIERVEC_HAVE_HDF5)
target_link_libraries(tiervec_core PUBLIC Threads::Threads)

# Highway's files include themselves once for each instruction set, so they cannot be joined with others.
set_source_files_properties(math/kernels.cc quantization/fast_scan.cc quantization/word_dots.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# oneTBB is not built for ThreadSanitizer, so thread_pool.cc hides it and states its ordering by annotations.
if(TIERVEC_SANITIZE STREQUAL "thread")
  set_source_files_properties(base/thread_pool.cc PROPERTIES COMPILE_OPTIONS "-fno-sanitize=thread;-DTIERVEC_TSAN")
endif()
