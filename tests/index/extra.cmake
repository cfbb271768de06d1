# GLPK solves the integer program that the cluster index's grouping is compared with.
find_library(GLPK glpk REQUIRED)
target_link_libraries(index_test PRIVATE ${GLPK})

# disk_hooks.cc sees every write and sync that the library makes, and lock_log.cc every lock that it takes.
target_link_options(index_test PRIVATE
  "LINKER:--wrap=pwrite,--wrap=fsync,--wrap=pthread_mutex_lock,--wrap=pthread_rwlock_rdlock")

# This suite takes longer than all the others together, so it runs in parts.
set(parts index index_1 index_2 index_3 index_4 index_5)
foreach(name ${parts})
  list(FIND parts ${name} part)
  if(part GREATER 0)
    add_test(NAME ${name} COMMAND index_test)
  endif()
  set_tests_properties(${name} PROPERTIES
    TIMEOUT 1200 COST 1 ENVIRONMENT "RC_PARAMS=seed=1;GTEST_TOTAL_SHARDS=6;GTEST_SHARD_INDEX=${part}")
endforeach()
