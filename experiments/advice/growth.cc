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

double by_logarithm(std::span<const double> counts, std::span<const double> values, double count) {
  return values.back() + std::max(slope(logarithms(counts), values), 0.0) * std::log(count / counts.back());
}

double by_power(std::span<const double> counts, std::span<const double> values, double count) {
  const double exponent = std::clamp(slope(logarithms(counts), logarithms(values)), 0.0, 1.0);
  return values.back() * std::pow(count / counts.back(), exponent);
}

}  // namespace

double cost_at_multiple(double multiple, double own, double doubled) {
  return own + std::clamp(doubled - own, 0.0, own) * (multiple - 1);
}

double doubt_at(double sampled, double count) {
  // A search's work grows as a power of the count, with an exponent between 0 and about 0.3. Samples often show less,
  // since a small index reaches the recall at the least effort. So the exponent may be off by a third of that span.
  constexpr double kDoubtInExponent = 0.1;
  return std::pow(std::max(count / sampled, 1.0), kDoubtInExponent);
}

Range predict(std::span<const double> counts, std::span<const double> values, double count, Laws laws) {
  constexpr double kSamplingError = 1.05;  // of a mean over about a thousand queries
  const double power = by_power(counts, values, count);
  const double other = laws == Laws::kBoth ? by_logarithm(counts, values, count) : power;
  const double doubt = doubt_at(counts.back(), count);
  return Range{std::max(std::min(other, power / doubt), values.back()), std::max(other, power * doubt)}.widened(
      kSamplingError);
}

}  // namespace tiervec::advice
