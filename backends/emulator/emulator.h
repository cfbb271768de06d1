// DRAM made to behave like a profile: it lends its bytes at once, but reports a read only when the profile would.
#pragma once

#include "backends/clock.h"
#include "backends/emulator/profile.h"
#include "backends/sections.h"

namespace tiervec {

/// `clock` outlives the device.
std::unique_ptr<Device> emulate(std::string_view name, const Profile& profile, Sections sections, std::size_t threads,
                                Clock& clock);

/// A search makes the same reads of it as of the profile's device, and never waits for one.
std::unique_ptr<Device> emulate_without_delay(std::string_view name, const Profile& profile, Sections sections);

std::unique_ptr<Device> open_emulator(std::string_view name, Sections sections, const DeviceOptions& options);

}  // namespace tiervec
