// Measures one point: an open index, a set of queries and an effort.
#pragma once

#include <optional>

#include "tiervec/tiervec.h"

namespace tiervec {

struct Measurement {
  std::string device;
  bool emulated = false;
  Info info;
  std::size_t effort = 0;
  std::optional<double> recall;  ///< For a range search, the average precision.
  double queries_per_second = 0;
  double mean_latency_us = 0;
  double p50_latency_us = 0;
  double p99_latency_us = 0;
  double reads_per_query = 0;
  double bytes_per_query = 0;
  bool estimated = false;
  Results neighbours;
  std::optional<double> offered_rate;
  std::optional<Breakdown> breakdown{};  ///< Over the same passes as the latencies.
};

/// Repeats the queries until `least_seconds` have been spent on them, and averages the passes. `truth` may be null.
Measurement measure(const Index& index, const VectorView& queries, const Neighbours* truth,
                    const SearchOptions& options, double least_seconds = 0);

/// Queries that arrive independently of each other, and of the answers: a Poisson process.
struct Load {
  double queries_per_second = 0;
  double least_seconds = 0;  ///< The queries are repeated for so long.
  std::uint64_t seed = 0;
};

/// Latency runs from the moment that a query was due, so it includes any wait to be sent.
Measurement measure_under_load(const Index& index, const VectorView& queries, const Neighbours* truth,
                               const SearchOptions& options, const Load& load);

}  // namespace tiervec
