// Measures several points in turn, so that a drift in the device's speed falls on all of them alike.
#pragma once

#include "backends/probe/target.h"
#include "experiments/json.h"
#include "experiments/probe/plan.h"

namespace tiervec::probe {

/// Each point gets `seconds` in all, and each figure is the median of its rounds. One with work gets a longer, single
/// round.
std::vector<Measurement> measure_in_rounds(const Target& target, std::span<const Step> steps, double seconds,
                                           std::uint64_t seed, Clock& clock);

/// How far off the usual point may be, as a share of its rate: for the time that other work took from its threads, or
/// by half of the spread of its rounds.
double noise_of(std::span<const Measurement> measured);

Json to_json(std::string_view sweep, const Measurement& measured);

}  // namespace tiervec::probe
