cmake_minimum_required(VERSION 3.22)
project(tiervec VERSION 0.1.0 DESCRIPTION "Vector search on tiered memory" LANGUAGES C CXX)

option(TIERVEC_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(TIERVEC_WERROR "Treat warnings as errors" OFF)
option(TIERVEC_REQUIRE_ALL "Fail when an optional library is missing" OFF)
set(TIERVEC_SANITIZE "" CACHE STRING "Sanitizers, as -fsanitize takes them")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

include(cmake/Targets.cmake)

# Each folder may use only those before it.
foreach(folder core backends runtime layout index experiments cli)
  add_subdirectory(${folder})
endforeach()

if(TIERVEC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
