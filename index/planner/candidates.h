// The designs that the planner compares: each family of layouts, at the degrees and lengths of code worth trying.
#pragma once

#include "index/config/settings.h"

namespace tiervec {

/// Up to this, the planner does not count a design's size against it.
inline constexpr double kFreeAmplification = 1.5;

/// Options to lie under those that the user has `given`, which `chosen` already has. The data of `vectors` is not read.
/// Of two that cost the same, the earlier is better.
std::vector<Options> candidates_for(const Settings& chosen, const VectorView& vectors, const Options& given);

/// The options with each length of code, for a preset that leaves the division of DRAM to the planner.
std::vector<Options> with_each_code_limit(const Options& options, std::size_t dimension);

}  // namespace tiervec
