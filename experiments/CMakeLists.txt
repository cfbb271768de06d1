tiervec_folder(experiments)
target_link_libraries(tiervec_experiments PUBLIC tiervec_index)
tiervec_embed(tiervec_experiments reporting.inc reporting/*.py)

add_executable(check_updates checks/updates_main.cc)
target_link_libraries(check_updates PRIVATE tiervec_experiments)

if(TIERVEC_TESTS AND NOT TIERVEC_SANITIZE)
  find_package(benchmark REQUIRED)
  add_executable(check_kernels checks/kernels_main.cc)
  target_link_libraries(check_kernels PRIVATE tiervec_runtime benchmark::benchmark)
endif()
