// Measures an index at a given recall, though its effort moves in whole steps.
#pragma once

#include "experiments/measure.h"

namespace tiervec {

/// Where the recall is met: at `effort`, less the part `back` of a step.
struct EffortMix {
  std::size_t effort = 0;
  double back = 0;
};

/// It fails if no effort reaches the target. The index may lie on any device, since answers do not depend on it.
EffortMix effort_for_recall(const Index& index, const VectorView& queries, const Neighbours& truth, std::size_t k,
                            double target);

/// The figures of a stream of queries of which the part `back` have one step less of effort.
Measurement measure_mix(const Index& index, const VectorView& queries, const Neighbours& truth, std::size_t k,
                        const EffortMix& mix, double least_seconds);

}  // namespace tiervec
