// The most that a device can deliver, and the rates of queries that this allows.
#pragma once

#include <optional>
#include <string>

namespace tiervec {

struct Limits {
  double reads_per_second = 0;  ///< Infinite where requests cost the device nothing of their own.
  double bytes_per_second = 0;
  double overhead_bytes = 0;  ///< What a read moves beyond its whole blocks.

  double iops_bound(double reads_per_query) const { return reads_per_second / reads_per_query; }
  double bandwidth_bound(double reads_per_query, double bytes_per_query) const {
    return bytes_per_second / (bytes_per_query + reads_per_query * overhead_bytes);
  }
};

/// For an emulated device, its profile's share for `threads`. For "ssd", the disk of the cache folder is probed once,
/// for about `seconds`. Other devices, and several together, have no known limits.
std::optional<Limits> limits_of(const std::string& device, std::size_t threads, double seconds);

}  // namespace tiervec
