#include "experiments/advice/growth.h"

#include <algorithm>
#include <vector>

#include "experiments/statistics.h"

namespace tiervec::advice {
namespace {

std::vector<double> logarithms(std::span<const double> values) {
  std::vector<double> result(values.size());
  std::ranges::transform(values, result.begin(), [](double value) { return std::log(std::max(value, 1e-12)); });
  return result;
}

/// By least squares.
double slope(const std::vector<double>& x, std::span<const double> y) {
  const double middle = mean_of(x);
  double rise = 0;
  double run = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    rise += (x[i] - middle) * y[i];
    run += (x[i] - middle) * (x[i] - middle);
  }
  return run > 0 ? rise / run : 0;
}

}  // namespace

Range extrapolate(std::span<const double> counts, std::span<const double> values, double count) {
  const std::vector<double> x = logarithms(counts);
  const double beyond = std::log(count) - x.back();
  const double logarithmic = values.back() + std::max(slope(x, values), 0.0) * beyond;
  const double power = values.back() * std::exp(std::clamp(slope(x, logarithms(values)), 0.0, 1.0) * beyond);
  return {std::min(logarithmic, power), std::max(logarithmic, power)};
}

}  // namespace tiervec::advice
