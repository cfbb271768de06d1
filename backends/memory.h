// Devices that the processor addresses itself: a read is a prefetch, and lends the bytes.
#pragma once

#include "backends/sections.h"
#include "core/os/mapping.h"

namespace tiervec {

/// What must be readable after the last section, since callers may load a little past what they were lent.
inline constexpr std::size_t kSlackBytes = kPageBytes;

/// Anonymous memory that holds the sections, and the slack.
Mapping load_in_dram(Sections sections);

/// A device over memory that holds the sections from `base` on, and that `base` keeps alive.
std::unique_ptr<Device> memory_device(std::string_view name, Sections sections, std::shared_ptr<const std::byte> base,
                                      DeviceTraits traits);
std::unique_ptr<Device> memory_device(std::string_view name, Sections sections, Mapping memory, DeviceTraits traits);

std::unique_ptr<Device> open_dram(std::string_view name, Sections sections, const DeviceOptions& options);

}  // namespace tiervec
