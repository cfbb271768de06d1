#include "runtime/statistics.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace tiervec {
namespace {

constexpr unsigned kPrecisionBits = 6;

std::size_t bucket_of(std::uint64_t value) {
  const unsigned shift = std::bit_width(value >> (kPrecisionBits + 1));
  return (std::size_t{shift} << kPrecisionBits) + (value >> shift);
}

double middle_of(std::size_t bucket) {
  const std::size_t shift = std::max<std::size_t>(bucket >> kPrecisionBits, 1) - 1;
  const std::uint64_t least = (bucket - (shift << kPrecisionBits)) << shift;
  return static_cast<double>(least) + static_cast<double>((std::uint64_t{1} << shift) - 1) / 2;
}

}  // namespace

void LatencyHistogram::cover(std::size_t bucket) {
  if (buckets_.empty()) first_bucket_ = bucket;
  if (bucket < first_bucket_) {
    buckets_.insert(buckets_.begin(), first_bucket_ - bucket, 0);
    first_bucket_ = bucket;
  }
  if (bucket - first_bucket_ >= buckets_.size()) buckets_.resize(bucket - first_bucket_ + 1);
}

void LatencyHistogram::add(std::uint64_t latency_ns) {
  const std::size_t bucket = bucket_of(latency_ns);
  cover(bucket);
  ++buckets_[bucket - first_bucket_];
  ++count_;
  total_ns_ += latency_ns;
}

void LatencyHistogram::merge(const LatencyHistogram& other) {
  for (std::size_t i = 0; i < other.buckets_.size(); ++i) {
    cover(other.first_bucket_ + i);
    buckets_[other.first_bucket_ + i - first_bucket_] += other.buckets_[i];
  }
  count_ += other.count_;
  total_ns_ += other.total_ns_;
}

double LatencyHistogram::mean_ns() const {
  return count_ == 0 ? 0 : static_cast<double>(total_ns_) / static_cast<double>(count_);
}

double LatencyHistogram::quantile_ns(double share) const {
  const auto rank = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(count_)));
  std::uint64_t seen = 0;
  for (std::size_t i = 0; i < buckets_.size(); ++i) {
    seen += buckets_[i];
    if (seen >= rank) return middle_of(first_bucket_ + i);
  }
  return 0;
}

void RunReport::add_traffic(std::span<const DeviceStatistics> traffic) {
  devices.resize(std::max(devices.size(), traffic.size()));
  for (std::size_t i = 0; i < traffic.size(); ++i) {
    devices[i].reads += traffic[i].reads;
    devices[i].bytes += traffic[i].bytes;
    reads += traffic[i].reads;
    bytes += traffic[i].bytes;
  }
}

void RunReport::merge(const RunReport& other) {
  add_traffic(other.devices);
  latency.merge(other.latency);
  has_lost_server |= other.has_lost_server;
  failures.insert(other.failures.begin(), other.failures.end());
}

}  // namespace tiervec
