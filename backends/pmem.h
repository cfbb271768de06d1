// Memory that outlives the process, through libpmem2: "dax:DEVICE" and "pmem:FILE". docs/options.md gives its header.
#pragma once

#include "backends/sections.h"

namespace tiervec {

inline bool is_pmem(std::string_view name) { return name.starts_with("pmem:") || name.starts_with("dax:"); }

std::unique_ptr<Device> open_pmem(std::string_view name, Sections sections, const DeviceOptions& options);

/// Whatever the device holds, mapped read-only as one section; `size` is set to its bytes.
std::unique_ptr<Device> open_pmem_as_it_is(std::string_view name, std::uint64_t& size);

/// Whether opening it for these sections would read none of their files.
bool pmem_holds(std::string_view name, Sections sections);

/// Whether the device is there, and all zeros.
bool is_blank_pmem(std::string_view name);

/// Puts zeros where these sections were loaded. Anything else that it holds is left alone.
void unload_pmem(std::string_view name, Sections sections);

}  // namespace tiervec
