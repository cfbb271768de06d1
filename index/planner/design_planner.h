// The one place that chooses an index's design. It lists the candidates that fit the budgets, estimates each one's work
// from a trial on the data, prices that by the devices' profiles, and takes the cheapest.
#pragma once

#include <functional>

#include "index/planner/data_trial.h"
#include "index/planner/fit.h"

namespace tiervec {

struct ChosenDesign {
  Settings settings;
  std::string reason;  ///< For the user. It is empty where there was nothing to choose.
};

class DesignPlanner {
 public:
  /// For a build. The data of `shape` is not read. Budgets that no design meets are refused, with the least that would
  /// do.
  DesignPlanner(const LayoutOptions& options, const Source& shape);

  /// For a relayout, which keeps what the build fixed. It keeps the rest too, unless a device or a preset is named.
  DesignPlanner(const LayoutOptions& options, const Source& shape, const Settings& stored);

  /// The candidate that takes least of the tier. It has the options that all share, such as the seed.
  const Settings& smallest() const;

  /// Gives the trial of a segment with so many vectors. It is called only where there is a choice.
  using TrialMaker = std::function<DataTrial(std::uint64_t count)>;

  ChosenDesign choose(const TrialMaker& make_trial) const;

  /// With a trial on `data`, which has been validated. It may be a sample, or null.
  ChosenDesign choose(const Source& data, const VectorView& queries = {}, const ThreadPool& pool = ThreadPool()) const;

 private:
  void keep_fitting(const LayoutOptions& options, const Source& shape, std::vector<Settings> candidates);

  std::string chain_;
  FittingDesigns fitting_;
};

}  // namespace tiervec
