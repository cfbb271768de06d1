// Keeps a device busy with random reads of one shape, and reports what it delivered.
#pragma once

#include "backends/clock.h"
#include "backends/registry.h"

namespace tiervec::probe {

/// One vector, in the paper's test of irregular reads.
inline constexpr std::uint32_t kSmallPayload = 128;

struct Point {
  std::uint32_t payload = 4096;
  std::uint32_t depth = 64;  ///< For each thread.
  std::uint32_t threads = 1;
  std::uint32_t small_percent = 0;  ///< Of the reads; they have kSmallPayload bytes instead.
  /// Reads are sent `depth` at a time, and the thread works until all are back. That shows what they cost it.
  bool in_bursts = false;
  double work_ns = 0;  ///< Of computing, after each read, as in a search.
  /// One more thread makes one small read at a time, each at an address that the last gave, and times them.
  bool has_chase = false;

  /// A search sends more reads once it has worked on some of those that came, not on all.
  std::size_t reaped_at_once() const { return work_ns > 0 ? (depth + 3) / 4 : depth; }

  bool operator==(const Point&) const = default;
};

struct Measurement {
  Point point;
  double iops = 0;
  double bytes_per_second = 0;  ///< Of payload, without what alignment adds.
  double latency_ns = 0;        ///< The mean, from enqueue until the bytes have been used.
  double cpu_ns = 0;            ///< For each read, what it took from the work: calls and interrupts. Only in bursts.
  double tail_share = 0;        ///< Of the reads, those that took half as long again as the median. Only at depth 1.
  double tail_ns = 0;           ///< How much longer than the median, on average.
  bool cpu_bound = false;       ///< The threads hardly waited, so the device may be able to do more.
  double preempted = 0;         ///< The share of their time for which the threads waited for a core.
  double spread = 0;            ///< Where it was measured several times: the range of `iops`, over its median.
  // The latencies of the chase, whose reads count in none of the above.
  double chase_p50_ns = 0;
  double chase_p99_ns = 0;
  double chase_p999_ns = 0;
};

/// Reads the first `size` bytes of the device's first section. A read that fails throws.
Measurement measure(Device& device, std::uint64_t size, const Point& point, double seconds, std::uint64_t seed,
                    Clock& clock);

}  // namespace tiervec::probe
