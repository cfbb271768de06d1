tiervec_folder(experiments)
target_link_libraries(tiervec_experiments PUBLIC tiervec_index)
tiervec_embed(tiervec_experiments reporting.inc reporting/*.py)

add_executable(check_updates checks/updates_main.cc)
target_link_libraries(check_updates PRIVATE tiervec_experiments)
