// The functions of HDF5 that hdf5.cc calls. Each has had one signature since version 1.10.
#ifdef TIERVEC_HAVE_HDF5
#include <hdf5.h>

#include "core/os/shared_library.h"

namespace {

const tiervec::SharedLibrary& hdf5_library() {
  static const tiervec::SharedLibrary library({"libhdf5_serial.so.103", "libhdf5_serial.so.310", "libhdf5.so.320",
                                               "libhdf5.so.310", "libhdf5.so.200", "libhdf5.so.103"},
                                              "reading HDF5", "libhdf5-dev");
  return library;
}

}  // namespace

TIERVEC_FORWARD(hdf5_library, H5Aexists, 2)
TIERVEC_FORWARD(hdf5_library, H5Aget_space, 1)
TIERVEC_FORWARD(hdf5_library, H5Aget_type, 1)
TIERVEC_FORWARD(hdf5_library, H5Aopen, 3)
TIERVEC_FORWARD(hdf5_library, H5Aread, 3)
TIERVEC_FORWARD(hdf5_library, H5Dget_offset, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_space, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_storage_size, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_type, 1)
TIERVEC_FORWARD(hdf5_library, H5Dopen2, 3)
TIERVEC_FORWARD(hdf5_library, H5Dread, 6)
TIERVEC_FORWARD(hdf5_library, H5Eset_auto2, 3)
TIERVEC_FORWARD(hdf5_library, H5Fget_name, 3)
TIERVEC_FORWARD(hdf5_library, H5Fopen, 3)
TIERVEC_FORWARD(hdf5_library, H5Gopen2, 3)
TIERVEC_FORWARD(hdf5_library, H5Idec_ref, 1)
TIERVEC_FORWARD(hdf5_library, H5Lexists, 3)
TIERVEC_FORWARD(hdf5_library, H5Lget_name_by_idx, 8)
TIERVEC_FORWARD(hdf5_library, H5Screate_simple, 3)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_dims, 3)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_ndims, 1)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_npoints, 1)
TIERVEC_FORWARD(hdf5_library, H5Sselect_hyperslab, 6)
TIERVEC_FORWARD(hdf5_library, H5Tget_class, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_order, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_sign, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_size, 1)
TIERVEC_FORWARD(hdf5_library, H5Tis_variable_str, 1)
TIERVEC_FORWARD(hdf5_library, H5free_memory, 1)
#endif
