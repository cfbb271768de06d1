// Maps a devdax device by itself. libpmem2 would look for it among the NVDIMM namespaces, and crash on one of CXL.
#pragma once

#include "core/os/mapping.h"

namespace tiervec {

/// The whole device, whose size only sysfs tells. Any other character device is refused.
Mapping map_devdax(const File& device, bool writable);

/// Where sysfs is. A test puts a stand-in there.
Path& sysfs_root();

}  // namespace tiervec
