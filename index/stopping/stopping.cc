#include "index/stopping/stopping.h"

#include "core/math/distance.h"

namespace tiervec {
namespace {

/// The first few distances are too noisy to begin a slope.
constexpr std::size_t kFirstRank = 5;
/// Few of the queries that the curve was measured on are so hard.
constexpr double kUnusualHardness = 2;
constexpr double kLostHardness = 3;
/// To take up a search again has a cost of its own.
constexpr double kWorthGoingOn = 1.2;

}  // namespace

double slope_of(const SearchProgress& progress) {
  const std::size_t last = std::min(progress.distances.size(), kCandidatesForRule);
  if (last < 2 * kFirstRank) return NAN;
  const double far = progress.distances[last - 1];
  // An inner product has no zero to measure from, but it scales with the query.
  const double size = progress.metric == Metric::kInnerProduct ? progress.query_length : far;
  if (!(size > 0)) return NAN;
  return (far - progress.distances[kFirstRank - 1]) / size / std::log(static_cast<double>(last) / kFirstRank);
}

PluggedIn<StoppingRule>& stopping_rules() {
  static PluggedIn<StoppingRule> rules("stopping rule");
  return rules;
}

Stopping::Stopping(std::string_view option, double usual_slope)
    : plugged_(option.starts_with(kPluginPrefix) ? stopping_rules().get(option) : nullptr),
      is_adaptive_(option == "adaptive"),
      usual_slope_(usual_slope) {}

// Effort goes as the intrinsic dimension. A steeper law leaves fewer bad answers, but lengthens the slowest queries.
double Stopping::hardness(const SearchProgress& progress) const {
  constexpr double kFlattest = 1e-3;
  const double slope = slope_of(progress);
  if (!is_adaptive_ || !(slope < usual_slope_)) return 1;
  return 1 / std::max(slope / usual_slope_, kFlattest);
}

// Only the effort above the least is multiplied, so that the least stays as cheap as it was. The curve says nothing of
// a query that is unlike the usual ones, so there all of it rises, and faster.
std::size_t Stopping::adapted_effort(const SearchProgress& progress) const {
  const auto effort = static_cast<double>(progress.effort);
  const double least = std::min(static_cast<double>(progress.least_effort), effort);
  const double factor = hardness(progress);
  const double beyond = factor / kUnusualHardness;
  const double wanted = std::max(least + (effort - least) * factor, effort * beyond * beyond);
  return wanted < kWorthGoingOn * static_cast<double>(progress.taken) ? 0 : static_cast<std::size_t>(wanted);
}

std::size_t Stopping::next_effort(const SearchProgress& progress) const {
  const std::size_t wanted = plugged_ ? plugged_(progress) : adapted_effort(progress);
  return std::max({std::min(wanted, kMostEffortForQuery * progress.effort), progress.taken, progress.least_effort});
}

bool Stopping::is_lost(const SearchProgress& progress) const { return hardness(progress) > kLostHardness; }

void Evidence::begin(Metric metric, std::span<const float> query, std::size_t k, std::size_t effort,
                     std::size_t least_effort) {
  progress_ = {metric, k, effort, least_effort};
  if (metric != Metric::kCosine) progress_.query_length = std::sqrt(squared_length(query));
}

}  // namespace tiervec
