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

/// A graph's effort may grow by either law. That of a cluster index grows as a power, since a query scans a share of
/// it.
enum class Laws { kBoth, kPowerOnly };

/// `values` were measured at `counts`, which rise. From the last, they grow as a power of the count and as its
/// logarithm, at the rates that fit best, and never fall. The range holds those laws, and the power's doubt.
Range predict(std::span<const double> counts, std::span<const double> values, double count, Laws laws);

/// What a search costs at `multiple` times an effort, along the line through its costs at that effort and at twice it.
/// No cost falls with the effort or more than doubles with it, so a line that does comes from a disturbed timing.
double cost_at_multiple(double multiple, double own, double doubled);

/// The factor by which a figure at `count` may be off, for lying so far beyond the largest sample.
double doubt_at(double sampled, double count);

}  // namespace tiervec::advice
