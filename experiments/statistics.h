// The middle of some measurements. There must be at least one.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

namespace tiervec {

inline double mean_of(const std::vector<double>& values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

inline double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return std::midpoint(values[(values.size() - 1) / 2], values[values.size() / 2]);
}

/// The median, and the range in brackets.
inline std::string spread_of(const std::vector<double>& ratios) {
  return fmt::format("{:.2f} ({:.2f}-{:.2f})", median_of(ratios), std::ranges::min(ratios), std::ranges::max(ratios));
}

}  // namespace tiervec
