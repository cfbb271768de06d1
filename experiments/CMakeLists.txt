tiervec_folder(experiments)
target_link_libraries(tiervec_experiments PUBLIC tiervec_index)
tiervec_embed(tiervec_experiments reporting.inc reporting/*.py)

# The benchmarks look for it beside the command.
add_executable(benchmark_service benchmarks/service_main.cc)
target_link_libraries(benchmark_service PRIVATE tiervec_index)
set_target_properties(benchmark_service PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
