// Measures an index at a given recall, though its effort moves in whole steps.
#pragma once

#include "experiments/measure.h"

namespace tiervec {

/// How far from its target a recall may be, and still count as equal to it.
inline constexpr double kEqualRecall = 0.002;

/// Where the recall is met: at `effort`, less the part `back` of a step.
struct EffortMix {
  std::size_t effort = 0;
  double back = 0;
};

/// It fails if no effort reaches the target, and gives the least effort if even that is above it. The index may lie on
/// any device, since answers do not depend on it.
EffortMix effort_for_recall(const Index& index, const VectorView& queries, const Neighbours& truth,
                            SearchOptions options, double target);

/// The figures of a stream of queries of which the part `back` have one step less of effort. With a `load`, they arrive
/// at random times, at that share of a batch's rate.
Measurement measure_mix(const Index& index, const VectorView& queries, const Neighbours& truth, SearchOptions options,
                        const EffortMix& mix, double least_seconds, double load = 0);

}  // namespace tiervec
