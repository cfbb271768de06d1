// Says what each tier would do for a user's vectors, from indexes of samples of them. The planner
// chooses each design for the full size, and the simulator plays its queries on the tier.
#pragma once

#include "experiments/advice/growth.h"
#include "tiervec/tiervec.h"

namespace tiervec::advice {

struct Question {
  VectorView data;
  Metric metric = Metric::kL2;
  double recall = 0.95;
  std::uint64_t vectors = 0;  ///< How many like these are to be indexed.
  std::size_t cores = 0;      ///< Of the machine that is to search them.
  Options options;            ///< For every design, such as "memory".
  std::size_t seed = 0;
  std::size_t threads = 0;
  Progress progress;
  std::map<std::string, std::uint64_t> capacities;  ///< In bytes, by the tier. One that is not named has no limit.
};

struct Advice {
  std::string tier;
  std::string device;  ///< A chain, where the tier has no room for all of the index.
  std::string kind;
  std::string layout;
  bool has_neighbour_codes = false;
  std::size_t shards = 1;
  bool is_extrapolated = false;
  bool is_best = false;  ///< Of the designs for its tier.
  std::uint64_t tier_bytes = 0;
  std::uint64_t dram_bytes = 0;
  Range reads_per_query;
  Range queries_per_second;
  Range latency_us;   ///< The mean, of one query at a time.
  std::string bound;  ///< As simulation::Outcome::bound.
  /// Its rate over that of the best design for its tier. What the designs share cancels, so it is surer than the rates.
  double relative_rate = 1;
};

/// The names that Advice::tier takes.
std::vector<std::string_view> tier_names();

/// One entry for each kind of index on each tier. One that cannot reach the recall, or that does not fit the
/// memory budget, is left out with a note.
std::vector<Advice> advise(const Question& question);

}  // namespace tiervec::advice
