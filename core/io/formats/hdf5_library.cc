// The functions of HDF5 that hdf5.cc and hdf5_file.cc call. Each has had one signature since version 1.10.
#ifdef TIERVEC_HAVE_HDF5
#include <hdf5.h>

#include "core/os/shared_library.h"

namespace {

const tiervec::SharedLibrary& hdf5_library() {
  // The newest comes first, since it reads all that the others do.
  static const tiervec::SharedLibrary library({"libhdf5.so.320", "libhdf5_serial.so.310", "libhdf5.so.310",
                                               "libhdf5.so.200", "libhdf5_serial.so.103", "libhdf5.so.103"},
                                              "reading HDF5", "libhdf5-dev");
  return library;
}

}  // namespace

TIERVEC_FORWARD(hdf5_library, H5Aexists, 2)
TIERVEC_FORWARD(hdf5_library, H5Aget_space, 1)
TIERVEC_FORWARD(hdf5_library, H5Aget_type, 1)
TIERVEC_FORWARD(hdf5_library, H5Aopen, 3)
TIERVEC_FORWARD(hdf5_library, H5Aread, 3)
TIERVEC_FORWARD(hdf5_library, H5Dget_create_plist, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_offset, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_space, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_storage_size, 1)
TIERVEC_FORWARD(hdf5_library, H5Dget_type, 1)
TIERVEC_FORWARD(hdf5_library, H5Dopen2, 3)
TIERVEC_FORWARD(hdf5_library, H5Dread, 6)
TIERVEC_FORWARD(hdf5_library, H5Eset_auto2, 3)
TIERVEC_FORWARD(hdf5_library, H5Ewalk2, 4)
TIERVEC_FORWARD(hdf5_library, H5Fget_name, 3)
TIERVEC_FORWARD(hdf5_library, H5Fopen, 3)
TIERVEC_FORWARD(hdf5_library, H5Gopen2, 3)
TIERVEC_FORWARD(hdf5_library, H5Idec_ref, 1)
TIERVEC_FORWARD(hdf5_library, H5Lexists, 3)
TIERVEC_FORWARD(hdf5_library, H5Lget_name_by_idx, 8)
TIERVEC_FORWARD(hdf5_library, H5Pget_filter2, 8)
TIERVEC_FORWARD(hdf5_library, H5Pget_layout, 1)
TIERVEC_FORWARD(hdf5_library, H5Pget_nfilters, 1)
TIERVEC_FORWARD(hdf5_library, H5Pget_virtual_count, 2)
TIERVEC_FORWARD(hdf5_library, H5Pget_virtual_dsetname, 4)
TIERVEC_FORWARD(hdf5_library, H5Pget_virtual_filename, 4)
TIERVEC_FORWARD(hdf5_library, H5Pget_virtual_vspace, 2)
TIERVEC_FORWARD(hdf5_library, H5Screate_simple, 3)
TIERVEC_FORWARD(hdf5_library, H5Sget_select_npoints, 1)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_dims, 3)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_ndims, 1)
TIERVEC_FORWARD(hdf5_library, H5Sget_simple_extent_npoints, 1)
TIERVEC_FORWARD(hdf5_library, H5Sselect_hyperslab, 6)
TIERVEC_FORWARD(hdf5_library, H5Tget_class, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_ebias, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_fields, 6)
TIERVEC_FORWARD(hdf5_library, H5Tget_order, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_precision, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_sign, 1)
TIERVEC_FORWARD(hdf5_library, H5Tget_size, 1)
TIERVEC_FORWARD(hdf5_library, H5Tis_variable_str, 1)
TIERVEC_FORWARD(hdf5_library, H5Zfilter_avail, 1)
TIERVEC_FORWARD(hdf5_library, H5free_memory, 1)
TIERVEC_FORWARD(hdf5_library, H5get_libversion, 3)
#endif
