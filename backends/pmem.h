// Memory that outlives the process, through libpmem2: "dax:DEVICE" and "pmem:FILE". docs/devices.md gives its header.
#pragma once

#include "backends/sections.h"

namespace tiervec {

std::unique_ptr<Device> open_pmem(std::string_view name, Sections sections, const DeviceOptions& options);

/// Whatever the device holds, mapped read-only as one section; `size` is set to its bytes.
std::unique_ptr<Device> open_pmem_as_it_is(std::string_view name, std::uint64_t& size);

}  // namespace tiervec
