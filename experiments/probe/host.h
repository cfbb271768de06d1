// Lists the tiers that this host has.
#pragma once

#include <string>
#include <vector>

#include "core/os/file.h"
#include "experiments/json.h"

namespace tiervec::probe {

struct HostItem {
  std::string kind;  ///< "numa", "dax", "rdma" or "io_uring".
  std::string name;  ///< A device name, where there is one.
  std::string detail;
};

std::vector<HostItem> list_host(const Path& sysfs = "/sys");

/// The processor, the memory and the kernel.
Json hardware();

}  // namespace tiervec::probe
