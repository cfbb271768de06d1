// Nested random samples of the user's vectors, with other rows as their queries, and the indexes that are built on
// them.
#pragma once

#include <map>

#include "core/os/temporary_directory.h"
#include "experiments/advice/advisor.h"
#include "experiments/at_recall.h"

namespace tiervec::advice {

inline constexpr std::size_t kPlannedNeighbours = 10;

class Samples {
 public:
  /// The question must outlive it.
  explicit Samples(const Question& question);

  /// 1 where all the data is in hand, so that there is nothing to extrapolate.
  std::size_t size() const { return counts_.size(); }
  std::size_t largest() const { return size() - 1; }
  VectorView vectors(std::size_t i) const;
  VectorView queries() const;

  /// An index that has been built with the same options, whatever it was for, is not built again.
  const Path& index(std::size_t i, const BuildOptions& options);
  /// With a fraction, where the recall is met between two steps.
  double effort_for_recall(std::size_t i, const Path& index);

  /// How many times the effort on the largest sample `count` vectors need, from the effort on each sample.
  Range growth(std::span<const double> efforts, double count, Laws laws) const;

 private:
  const Question& question_;
  VectorView all_;
  std::vector<std::byte> bytes_;
  std::vector<std::size_t> counts_;
  std::vector<Neighbours> truths_;
  TemporaryDirectory folder_;
  std::map<std::pair<std::size_t, Options>, Path> indexes_;
  std::map<Path, double> efforts_;
};

}  // namespace tiervec::advice
