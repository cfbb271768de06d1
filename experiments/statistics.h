// The middle of some measurements. There must be at least one.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace tiervec {

inline double mean_of(const std::vector<double>& values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

inline double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return std::midpoint(values[(values.size() - 1) / 2], values[values.size() / 2]);
}

}  // namespace tiervec
