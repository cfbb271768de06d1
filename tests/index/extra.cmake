# GLPK solves the integer program that the cluster index's grouping is compared with.
find_library(GLPK glpk REQUIRED)
target_link_libraries(index_test PRIVATE ${GLPK})
