cmake_minimum_required(VERSION 3.22)
project(pinned_reads LANGUAGES CXX)

find_package(tiervec 0.3 REQUIRED)

add_library(pinned_reads MODULE pinned_reads.cc)
target_link_libraries(pinned_reads PRIVATE tiervec::plugin)
# The experiment looks for it beside itself.
set_target_properties(pinned_reads PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR})
