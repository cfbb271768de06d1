tiervec_folder(index)
target_link_libraries(tiervec_index PUBLIC tiervec_layout)
set_source_files_properties(index.cc PROPERTIES COMPILE_DEFINITIONS TIERVEC_VERSION="${PROJECT_VERSION}")
tiervec_embed(tiervec_index presets.inc presets/*.toml)

# Older versions of CRoaring have no file for pkg-config.
find_library(TIERVEC_ROARING roaring)
if(TIERVEC_ROARING)
  target_link_libraries(tiervec_index PUBLIC ${TIERVEC_ROARING})
else()
  message(SEND_ERROR "tiervec needs CRoaring: install the package libroaring-dev")
endif()
