cmake_minimum_required(VERSION 3.22)
project(search LANGUAGES CXX)

find_package(tiervec 0.1 REQUIRED)

add_executable(search search.cc)
target_link_libraries(search PRIVATE tiervec::tiervec)
