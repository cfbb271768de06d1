#include "experiments/limits.h"

#include <cmath>

#include "backends/probe/measure.h"
#include "backends/probe/target.h"
#include "core/base/thread_pool.h"
#include "core/os/temporary_directory.h"

namespace tiervec {
namespace {

Limits probe_disk(double seconds) {
  constexpr double kFileBytesPerSecond = 256 << 20;
  const auto threads = static_cast<std::uint32_t>(available_cores());
  const auto size = round_up(static_cast<std::uint64_t>(std::max(seconds, 0.03) * kFileBytesPerSecond), 1 << 20);
  std::filesystem::create_directories(cache_directory());
  const probe::Target target = probe::open_target("ssd:" + cache_directory().string(), size, threads);
  const auto at = [&](std::uint32_t payload, std::uint32_t depth) {
    return probe::measure(*target.device, target.size, {payload, depth, threads}, seconds / 2, 0, real_clock());
  };
  return {at(4096, 128).iops, at(65'536, 32).bytes_per_second};
}

}  // namespace

std::optional<Limits> limits_of(const std::string& device, std::size_t threads, double seconds) {
  if (device.find(',') != std::string::npos || members_of(device).size() > 1) return std::nullopt;
  if (device == "ssd") {
    static const Limits disk = probe_disk(seconds);
    return disk;
  }
  if (!device.starts_with("emu:")) return std::nullopt;
  const Profile profile = profile_of(device);
  const double share = profile.share_for(threads);
  return Limits{profile.request_ns > 0 ? share * 1e9 / profile.request_ns : INFINITY,
                share * profile.gigabytes_per_second * 1e9, static_cast<double>(profile.overhead_bytes)};
}

}  // namespace tiervec
