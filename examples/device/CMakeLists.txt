cmake_minimum_required(VERSION 3.22)
project(page_cache LANGUAGES CXX)

find_package(tiervec 0.1 REQUIRED)

add_executable(page_cache page_cache.cc)
target_link_libraries(page_cache PRIVATE tiervec::tiervec)
