# The tests write their HDF5 files with the library itself.
if(hdf5_FOUND)
  target_link_libraries(core_test PRIVATE PkgConfig::hdf5)
endif()
