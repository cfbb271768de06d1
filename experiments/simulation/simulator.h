// Plays recorded queries in simulated time, on any number of cores and hosts that share the links of their devices.
#pragma once

#include "experiments/simulation/recording.h"

namespace tiervec::simulation {

inline constexpr std::size_t kMostCores = 16'384;

/// Each core is like those here, and is kept busy with queries.
struct Machine {
  std::size_t cores = 1;  ///< Of one host.
  std::size_t hosts = 1;
};

struct Outcome {
  double queries_per_second = 0;  ///< Of all hosts.
  double mean_latency_us = 0;
  double p50_latency_us = 0;
  double p99_latency_us = 0;
  /// What is used up: "compute", "loads" (the cache lines that a core can wait for), or a link's "IOPS" or "bandwidth".
  /// With none of those, it is "latency".
  std::string bound;
};

/// It refuses more than kMostCores in all.
void validate(const Machine& machine);

/// The same arguments give the same outcome.
Outcome simulate(const Recording& recording, const Machine& machine);

}  // namespace tiervec::simulation
