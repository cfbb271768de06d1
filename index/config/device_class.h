// What limits a search on a device, which is all that `--for` needs to know of it.
#pragma once

#include <string_view>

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

/// By the figures of its profile. A real device takes the built-in profile of its kind.
DeviceClass class_of(std::string_view device);

}  // namespace tiervec
