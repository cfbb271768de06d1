// What `--for` knows of a device: its profile, and a class by which an index remembers it.
#pragma once

#include <string_view>

#include "backends/emulator/profile.h"
#include "core/base/names.h"

namespace tiervec {

enum class DeviceClass {
  kDram,
  kScarceBandwidth,  ///< Like CXL: each byte counts.
  kAmpleBandwidth,   ///< Like NVM: the cores are the limit, before the device.
  kCostlyRequests,   ///< Like RDMA: a read of some hundred bytes costs what a short one does, and each byte past that
                     ///< counts.
  kDisk,
};

/// An index keeps its class under the name of a device of that class. A device's own name may hold a path or an address
/// that means nothing elsewhere.
inline constexpr Named<DeviceClass> kDeviceClasses[] = {{"dram", DeviceClass::kDram},
                                                        {"emu:cxl", DeviceClass::kScarceBandwidth},
                                                        {"emu:nvm", DeviceClass::kAmpleBandwidth},
                                                        {"emu:rdma", DeviceClass::kCostlyRequests},
                                                        {"ssd", DeviceClass::kDisk}};

/// A real device takes a usual profile of its kind, and a stripe that of its first member. DRAM has none.
std::optional<Profile> profile_for(std::string_view device);

/// By the figures of its profile.
DeviceClass class_of(std::string_view device);

}  // namespace tiervec
