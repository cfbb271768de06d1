// What a run of queries cost: reads, bytes, a histogram of latencies, and failures.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "tiervec/tiervec.h"

namespace tiervec {

/// Buckets are at most 1/64 of their value wide, so a quantile is within 1%. The mean is exact.
class LatencyHistogram {
 public:
  void add(std::uint64_t latency_ns);
  void merge(const LatencyHistogram& other);

  std::uint64_t count() const { return count_; }
  double mean_ns() const;

  /// The least latency that `share` of the samples do not exceed.
  double quantile_ns(double share) const;

 private:
  void cover(std::size_t bucket);

  std::size_t first_bucket_ = 0;
  std::vector<std::uint64_t> buckets_;  // only the range in use, so that a run of one query is cheap to report
  std::uint64_t count_ = 0;
  std::uint64_t total_ns_ = 0;
};

struct RunReport {
  std::uint64_t reads = 0;
  std::uint64_t bytes = 0;                ///< As the device moved them: whole blocks.
  std::vector<DeviceStatistics> devices;  ///< The same for each of the worker's, if any query ran.
  LatencyHistogram latency;
  std::map<std::size_t, std::string> failures;  ///< The error of each query that failed.

  bool has_lost_server = false;  ///< Whether one failed for that reason.

  /// Adds to each device's, and to the sums.
  void add_traffic(std::span<const DeviceStatistics> traffic);
  void merge(const RunReport& other);
};

}  // namespace tiervec
