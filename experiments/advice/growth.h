// Carries a figure that was measured on samples over to a larger data set.
#pragma once

#include <cmath>
#include <span>

namespace tiervec::advice {

struct Range {
  double low = 0;
  double high = 0;

  double middle() const { return std::sqrt(low * high); }
  Range widened(double factor) const { return {low / factor, high * factor}; }
  Range times(double factor) const { return {low * factor, high * factor}; }
};

/// `values` were measured at `counts`, which rise. The ends of the range grow from the last value, as the logarithm of
/// the count and as a power of it, at the rates that fit best. Neither falls.
Range extrapolate(std::span<const double> counts, std::span<const double> values, double count);

/// The same, widened by what the samples cannot show. That grows with each factor of ten beyond them.
Range predict(std::span<const double> counts, std::span<const double> values, double count);

/// The factor by which a figure at `count` may be off, for lying so far beyond the largest sample.
double doubt_at(double sampled, double count);

}  // namespace tiervec::advice
