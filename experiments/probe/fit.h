// Fits an emulator profile to what a probe measured.
#pragma once

#include "backends/probe/target.h"
#include "experiments/probe/plan.h"

namespace tiervec::probe {

/// `measured[i]` is of `steps[i]`, and the steps are the standard sweeps.
Profile fit_profile(const Target& target, std::span<const Step> steps, std::span<const Measurement> measured);

}  // namespace tiervec::probe
