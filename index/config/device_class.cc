#include "index/config/device_class.h"

#include "backends/emulator/profile.h"
#include "backends/registry.h"

namespace tiervec {
namespace {

std::string_view emulator_of(std::string_view device) {
  if (device.starts_with("emu:")) return device;
  if (device.starts_with("rdma://") || device.starts_with("fabric://")) return "emu:rdma";
  return device.starts_with("pmem:") ? "emu:nvm" : "emu:cxl";
}

}  // namespace

DeviceClass class_of(std::string_view device) {
  // A core that searches asks for about a read of 256 bytes in each 500 ns, or for ten long vectors in 10 us.
  constexpr double kUsualReadBytes = 256;
  constexpr double kLeastAmpleBytesPerNs = 1.5;
  const Medium medium = medium_of(device);
  if (medium != Medium::kSecondTier) return medium == Medium::kDram ? DeviceClass::kDram : DeviceClass::kDisk;
  const Profile profile = profile_of(emulator_of(members_of(device)[0]));
  const double bytes_per_ns = profile.gigabytes_per_second;
  // The longest read that takes the device no longer than the shortest does.
  const double free_bytes =
      std::max<double>(profile.granularity, profile.request_ns * bytes_per_ns - profile.overhead_bytes);
  if (free_bytes + profile.overhead_bytes + profile.cpu_ns * bytes_per_ns > 2 * kUsualReadBytes)
    return DeviceClass::kCostlyRequests;
  return bytes_per_ns / profile.cores >= kLeastAmpleBytesPerNs ? DeviceClass::kAmpleBandwidth
                                                               : DeviceClass::kScarceBandwidth;
}

}  // namespace tiervec
