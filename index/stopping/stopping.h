// Decides how much effort each query takes, from what it has found so far.
#pragma once

#include "core/base/plugged_in.h"
#include "index/proximity/frontier.h"
#include "tiervec/plugin.h"

namespace tiervec {

/// No query takes more than so many times the effort that was asked for.
inline constexpr std::size_t kMostEffortForQuery = 8;
/// A rule is shown at least so many candidates, where there are as many.
inline constexpr std::size_t kCandidatesForRule = 40;

/// A segment's fact: the slope that three quarters of the recall curve's queries did not exceed.
inline constexpr std::string_view kUsualSlopeFact = "usual_slope";

/// How fast distances rise with the logarithm of their rank, over their own size. It is the inverse of the intrinsic
/// dimension around the query, so a hard query has a low one. NaN where there are too few.
double slope_of(const SearchProgress& progress);

PluggedIn<StoppingRule>& stopping_rules();

/// One segment's rule.
class Stopping {
 public:
  /// `option` is "fixed", "adaptive" or "plugin:NAME". With a slope of 0, the second is the same as the first.
  Stopping(std::string_view option, double usual_slope);

  void calibrate(double usual_slope) { usual_slope_ = usual_slope; }
  bool is_fixed() const { return !plugged_ && !(is_adaptive_ && usual_slope_ > 0); }

  /// The effort to go on to. It is no less than has been taken, nor than the least.
  std::size_t next_effort(const SearchProgress& progress) const;
  /// Whether the query's surroundings are so flat that it is likely to be far from its answers.
  bool is_lost(const SearchProgress& progress) const;

 private:
  /// How many times the usual effort a query needs.
  double hardness(const SearchProgress& progress) const;
  std::size_t adapted_effort(const SearchProgress& progress) const;

  StoppingRule plugged_;
  bool is_adaptive_;
  double usual_slope_;
};

/// One query's evidence, as a rule is shown it.
class Evidence {
 public:
  void begin(Metric metric, std::span<const float> query, std::size_t k, std::size_t effort, std::size_t least_effort);

  /// `candidates` has size() and operator[], as a Frontier does.
  template <typename Candidates>
  const SearchProgress& after(std::size_t taken, const Candidates& candidates) {
    distances_.resize(candidates.size());
    for (std::size_t i = 0; i < distances_.size(); ++i) distances_[i] = candidates[i].distance;
    progress_.taken = taken;
    progress_.distances = distances_;
    return progress_;
  }

  const SearchProgress& progress() const { return progress_; }

 private:
  SearchProgress progress_;
  std::vector<float> distances_;
};

}  // namespace tiervec
