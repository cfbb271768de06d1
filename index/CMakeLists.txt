tiervec_folder(index)
target_link_libraries(tiervec_index PUBLIC tiervec_layout)
set_source_files_properties(index.cc PROPERTIES COMPILE_DEFINITIONS TIERVEC_VERSION="${PROJECT_VERSION}")
tiervec_embed(tiervec_index presets.inc presets/*.toml)
