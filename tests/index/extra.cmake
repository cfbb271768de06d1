# GLPK solves the integer program that the cluster index's grouping is compared with.
find_library(GLPK glpk REQUIRED)
target_link_libraries(index_test PRIVATE ${GLPK})

# disk_hooks.cc sees every write and sync that the library makes.
target_link_options(index_test PRIVATE "LINKER:--wrap=pwrite,--wrap=fsync")
