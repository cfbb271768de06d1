// Finds the candidates that keep to the budgets of DRAM and of the tiers, or else the least budget that one would keep
// to.
#pragma once

#include "index/graph/write/write.h"

namespace tiervec {

struct FittingDesigns {
  struct Design {
    Settings settings;
    GraphPlan plan;        ///< Of one segment. A lone candidate has none.
    double footprint = 1;  ///< What its DRAM and its room on the tier cost. It multiplies the design's time.
  };

  std::vector<Design> designs;  ///< At least one.
  std::uint64_t vectors_in_segment = 0;
  /// The shape that the plans are for, and its size. It may have more vectors, since a small index is planned to grow.
  Source segment;
  std::uint64_t raw_bytes = 0;
  std::size_t shards = 1;
};

/// The data of `shape` is not read. With `keeps_usual_size`, only the candidates within the usual amplification are
/// kept, or else the smallest.
FittingDesigns designs_that_fit(std::vector<Settings> candidates, const Source& shape, std::string_view chain,
                                bool keeps_usual_size);

}  // namespace tiervec
