// Every device that runs without special hardware, and those of TIERVEC_TEST_DEVICES, which are overwritten.
#include <cstdlib>

#include "core/base/names.h"
#include "tests/backends/rig.h"

namespace tiervec::test {

std::vector<std::string> devices_under_test() {
  std::vector<std::string> names = {"dram",
                                    "ssd",
                                    "emu:cxl",
                                    "emu:rdma",
                                    "emu:nvm",
                                    "emu:ssd",
                                    "slow dram",
                                    "slow ssd",
                                    "cached ssd",
                                    "cached emu:cxl",
                                    "dram+dram",
                                    "ssd:+ssd:",
                                    "emu:cxl+emu:rdma+emu:nvm"};
#ifdef TIERVEC_HAVE_NUMA
  if (has_numa()) names.emplace_back("numa:0");
#endif
#ifdef TIERVEC_HAVE_PMEM
  names.emplace_back("pmem:");
#endif
#ifdef TIERVEC_HAVE_FABRIC
  names.insert(names.end(), {"fabric index", "fabric pool"});
#endif
  const char* real = std::getenv("TIERVEC_TEST_DEVICES");
  for (const std::string_view name : split(real != nullptr ? real : "", ',')) {
    if (!name.empty()) names.emplace_back(name);
  }
  return names;
}

}  // namespace tiervec::test
