// Which points a probe measures: the paper's sweeps, or those that the user picks.
#pragma once

#include <string_view>
#include <vector>

#include "backends/probe/measure.h"

namespace tiervec::probe {

inline constexpr std::uint32_t kMostThreads = 1024;

struct Step {
  std::string_view sweep;  ///< Its name, such as "payload"; "chosen" for a point that the user picked.
  Point point;
};

struct Plan {
  /// Takes one `--set key=value`. The keys are payloads, depths, threads, small_percents, seconds, size and most_noise.
  void set(std::string_view key, std::string_view value);

  /// Whether the user has picked points. They are then every combination of the lists.
  bool is_chosen() const;

  std::vector<Step> steps(Medium medium) const;

  std::uint32_t most_threads = 1;  ///< What the sweeps drive the device with.
  double seconds = 0.5;            ///< For each point.
  std::uint64_t size = 512 << 20;  ///< Of the scratch data; well beyond the processor's caches.
  double most_noise = 0.35;        ///< The noise_of() measurements above which no profile is fitted to them.
  std::vector<std::uint32_t> payloads;
  std::vector<std::uint32_t> depths;
  std::vector<std::uint32_t> threads;
  std::vector<std::uint32_t> small_percents;
};

}  // namespace tiervec::probe
