#include "index/config/device_class.h"

#include "backends/registry.h"

namespace tiervec {
namespace {

/// A virtual disk that gives two cores 135,000 reads a second of 4 KiB, and 48,000 of 32 KiB. An NVMe drive gives each
/// of 16 cores about as many small reads.
constexpr Profile kUsualDisk = {.kind = Profile::Kind::kBlock,
                                .latency_ns = 80'000,
                                .gigabytes_per_second = 2.14,
                                .granularity = 512,
                                .overhead_bytes = 11'700,
                                .cpu_ns = 4000,
                                .cores = 2};

}  // namespace

std::optional<Profile> profile_for(std::string_view device) {
  const Medium medium = medium_of(device);
  const std::string_view first = members_of(device)[0];
  if (first.starts_with("emu:")) return profile_of(first);
  if (medium != Medium::kSecondTier) return medium == Medium::kDram ? std::nullopt : std::optional(kUsualDisk);
  if (first.starts_with("rdma://") || first.starts_with("fabric://")) return profile_of("emu:rdma");
  return profile_of(first.starts_with("pmem:") ? "emu:nvm" : "emu:cxl");
}

DeviceClass class_of(std::string_view device) {
  // A core that searches asks for about a read of 256 bytes in each 500 ns, or for ten long vectors in 10 us.
  constexpr double kUsualReadBytes = 256;
  constexpr double kLeastAmpleBytesPerNs = 1.5;
  const Medium medium = medium_of(device);
  if (medium != Medium::kSecondTier) return medium == Medium::kDram ? DeviceClass::kDram : DeviceClass::kDisk;
  const Profile profile = profile_for(device).value_or(Profile());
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
