// Says what each tier would do for a user's vectors, from indexes of samples of them.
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
};

struct Advice {
  std::string tier;
  std::string device;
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
  std::string bound;  ///< "compute", "IOPS" or "bandwidth".
};

/// The names that Advice::tier takes.
std::vector<std::string_view> tier_names();

/// One entry for each kind of index on each tier. One that cannot reach the recall, or that does not fit the
/// memory budget, is left out with a note.
std::vector<Advice> advise(const Question& question);

}  // namespace tiervec::advice
