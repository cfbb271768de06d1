// Takes one measurement of one point: of searches, of updates, or of a bare device.
#pragma once

#include "backends/probe/target.h"
#include "core/os/temporary_directory.h"
#include "experiments/at_recall.h"
#include "experiments/simulation/recording.h"
#include "experiments/sweep/index_cache.h"

namespace tiervec::sweep {

/// The columns of a point's row that figures and claims may use, beside its options.
std::vector<std::string_view> columns_of(const Point& point);

/// The column whose spread stands for the row's.
std::string_view lead_column_of(const Point& point);

class Trials {
 public:
  Trials(const Experiment& experiment, const IndexCache& cache, Progress progress)
      : experiment_(experiment), cache_(cache), progress_(std::move(progress)) {}

  /// Does the slow things that are not measured: the build, the truth, and the search for the effort.
  void prepare(const Point& point);

  /// The figures of one round, by column. Rounds come in rising order, and may start above 0.
  Json sample(const Point& point, std::size_t round);

 private:
  /// A copy of a cached index that takes updates.
  struct Updated {
    std::unique_ptr<TemporaryDirectory> folder;
    Index index;
    std::size_t rounds = 0;
  };

  /// Queries at the two efforts around a recall, in the shares that meet it.
  // NOLINTNEXTLINE(bugprone-exception-escape): clang-tidy 14 sees an unreachable throw in the moves of a JSON value
  struct Recorded {
    simulation::Recording recording;
    Json figures;
  };

  const Index& open(const Path& path, const Design& design, const std::string& device, std::size_t threads,
                    std::size_t in_flight);
  Path index_of(const Point& point, const SearchWork& work);
  const Neighbours& truth_of(const SearchWork& work);
  EffortMix effort_of(const Point& point, const SearchWork& work);
  Json sample(const Point& point, const SearchWork& work, std::size_t round);
  Json simulate(const Point& point, const SearchWork& work, std::size_t round);
  Recorded record(const Point& point, const SearchWork& work);
  Json heat_of(const Point& point, const SearchWork& work, std::size_t effort);
  Json sample(const Point& point, const UpdateWork& work, std::size_t round);
  Json sample(const Point& point, const probe::Point& work, std::size_t round);

  const Experiment& experiment_;
  const IndexCache& cache_;
  Progress progress_;
  std::map<std::string, EffortMix> efforts_;
  std::map<std::string, Neighbours> filtered_truths_;
  std::map<const Point*, Updated> updated_;
  // Only one index or probed device is open at a time, since a real device may have room for only one.
  std::string open_key_;
  std::variant<std::monostate, Index, probe::Target, Recorded> open_;
};

}  // namespace tiervec::sweep
