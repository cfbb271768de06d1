// The index's own files, read through io_uring and O_DIRECT.
#pragma once

#include "backends/sections.h"

namespace tiervec {

std::unique_ptr<Device> open_ssd(std::string_view name, Sections sections, const DeviceOptions& options);

/// 0 where this process may use io_uring, or else an errno value.
int io_uring_refusal();

}  // namespace tiervec
