// Finds the least effort at which an index reaches a recall.
#pragma once

#include "tiervec/tiervec.h"

namespace tiervec {

/// Recall at k, or for a range search the average precision.
double quality_of(const Neighbours& found, const Neighbours& truth, const SearchOptions& options);

struct Reached {
  Results results;  ///< Its statistics hold the effort.
  double recall = 0;
};

/// Doubles the effort, then bisects. Where no effort reaches the target, it returns the best that it tried.
Reached least_effort(const std::function<Results(const SearchOptions&)>& search, std::size_t vectors,
                     const Neighbours& truth, SearchOptions options, double target);

inline Reached least_effort(const Index& index, const VectorView& queries, const Neighbours& truth,
                            const SearchOptions& options, double target) {
  const auto search = [&](const SearchOptions& each) { return index.search(queries, each); };
  return least_effort(search, index.info().count, truth, options, target);
}

}  // namespace tiervec
