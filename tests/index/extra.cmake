# GLPK solves the integer program that the cluster index's grouping is compared with.
find_library(GLPK glpk REQUIRED)
target_link_libraries(index_test PRIVATE ${GLPK})

# disk_hooks.cc sees every write and sync that the library makes.
target_link_options(index_test PRIVATE "LINKER:--wrap=pwrite,--wrap=fsync")

# This suite takes longer than all the others together, so it runs as two halves.
add_test(NAME index_rest COMMAND index_test --gtest_brief=1)
set_tests_properties(index PROPERTIES TIMEOUT 1500 ENVIRONMENT "GTEST_TOTAL_SHARDS=2;GTEST_SHARD_INDEX=0")
set_tests_properties(index_rest PROPERTIES TIMEOUT 1500 ENVIRONMENT "GTEST_TOTAL_SHARDS=2;GTEST_SHARD_INDEX=1")
