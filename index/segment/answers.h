// Turns each query's hits into the rows of a result, in users' units.
#pragma once

#include "core/math/distance.h"
#include "index/segment/collector.h"
#include "tiervec/tiervec.h"

namespace tiervec {

class Answers {
 public:
  Answers(std::size_t queries, Metric metric, const SearchOptions& options);

  void prepare(Collector& collector) const { collector.reset(k_, radius_); }

  /// Threads may set different queries at once. One that is never set has an empty row.
  void set(std::size_t query, std::span<const Hit> hits);

  Neighbours finish();

 private:
  Metric metric_;
  std::size_t k_;
  std::optional<float> radius_;
  Neighbours rows_;
  std::vector<std::vector<Hit>> ranges_;
};

}  // namespace tiervec
