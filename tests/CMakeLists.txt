find_package(GTest REQUIRED)
find_library(RAPIDCHECK rapidcheck REQUIRED)

file(GLOB support CONFIGURE_DEPENDS support/*.cc)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC tiervec_core GTest::gmock GTest::gtest_main ${RAPIDCHECK})
target_compile_definitions(test_support PUBLIC TIERVEC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# Test bodies gain nothing from the optimiser and compile three times as fast without it.
add_compile_options(-O0)

# One program for each source folder, from tests/<folder>/*.cc. A folder that needs more has an extra.cmake.
foreach(folder core backends runtime storage layout index experiments)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  if(sources)
    add_executable(${folder}_test ${sources})
    target_link_libraries(${folder}_test PRIVATE tiervec_${folder} test_support)
    # It prints each test's name, so the output of one that hangs says where.
    add_test(NAME ${folder} COMMAND ${folder}_test)
    set_tests_properties(${folder} PROPERTIES TIMEOUT 900 ENVIRONMENT "RC_PARAMS=seed=1")
    include(${folder}/extra.cmake OPTIONAL)
  endif()
endforeach()

include(${PROJECT_SOURCE_DIR}/cmake/AllHeaders.cmake)
add_subdirectory(releases)
