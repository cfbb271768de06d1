// A search's breakdown as JSON, and how unevenly its reads fall on the tier.
#pragma once

#include <mutex>
#include <unordered_map>

#include "experiments/json.h"
#include "tiervec/tiervec.h"

namespace tiervec {

Json to_json(const Breakdown& breakdown);

/// Counts the reads of each page. Threads may share it.
class ReadHeat {
 public:
  void add(const TracedRead& read);

  /// Points of the share of a tier of `tier_bytes`, hottest pages first, and the share of the reads that those took.
  /// They go from (0, 0) to (1, 1).
  std::vector<std::pair<double, double>> curve(std::uint64_t tier_bytes) const;

 private:
  std::mutex mutex_;
  std::map<std::string, std::unordered_map<std::uint64_t, double>, std::less<>> reads_;  // by section, then page
};

}  // namespace tiervec
