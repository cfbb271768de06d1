// What it takes to round a normal variable to a few bits in even steps.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace tiervec {

/// The best steps at a variance of 1, and the variance that is lost, at 0 to 8 bits.
inline constexpr std::array kNormalSteps = {0.0, 1.596, 0.996, 0.586, 0.335, 0.188, 0.104, 0.057, 0.031};
inline constexpr std::array kNormalLosses = {1.0, 0.363, 0.119, 0.0374, 0.0115, 0.0035, 0.00104, 0.0003, 0.00009};

/// Unlike std::lround, it can be vectorised.
inline std::int32_t nearest_whole(float value) { return static_cast<std::int32_t>(value + std::copysign(0.5F, value)); }

}  // namespace tiervec
