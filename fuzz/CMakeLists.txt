if(NOT TIERVEC_FUZZ)
  # With the tests it is only compiled, so that it keeps up with the parsers.
  add_library(fuzz_targets OBJECT targets.cc)
  target_link_libraries(fuzz_targets PRIVATE tiervec_index)
  target_compile_options(fuzz_targets PRIVATE -O0)
  return()
endif()

# Of the upper folders, only the parsers are compiled.
set(parsers storage/commit.cc storage/log.cc storage/manifest.cc index/attributes/given_attributes.cc
            index/filter/filter.cc index/filter/filter_parser.cc
            index/graph/diskann/import_file.cc index/graph/diskann/import_formats.cc)
list(TRANSFORM parsers PREPEND ${PROJECT_SOURCE_DIR}/)
add_executable(fuzzer targets.cc ${parsers})
target_link_libraries(fuzzer PRIVATE tiervec_backends PkgConfig::nlohmann_json)
target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
