tiervec_folder(experiments)
target_link_libraries(tiervec_experiments PUBLIC tiervec_index)
tiervec_embed(tiervec_experiments reporting.inc reporting/*.py)

foreach(check updates live)
  add_executable(check_${check} checks/${check}_main.cc)
  target_link_libraries(check_${check} PRIVATE tiervec_experiments)
endforeach()

if(TIERVEC_TESTS AND NOT TIERVEC_SANITIZE)
  find_package(benchmark REQUIRED)
  add_executable(check_kernels checks/kernels_main.cc)
  target_link_libraries(check_kernels PRIVATE tiervec_runtime benchmark::benchmark)
endif()
