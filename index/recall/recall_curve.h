// Recall against effort, as it was measured when a segment was written, and the effort that follows from it.
#pragma once

#include <optional>

#include "storage/index_writer.h"
#include "storage/segment_files.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// What the default effort is to reach.
inline constexpr double kDefaultRecall = 0.95;

/// The k that the default effort is reported for.
inline constexpr std::size_t kUsualNeighbours = 10;

/// An engine's distance, in units that do not depend on the length of the query.
double comparable_distance(Metric metric, std::span<const float> query, float distance);

struct RecallCurve {
  std::vector<RecallPoint> points;     ///< By k, then by effort.
  std::uint64_t count = 0;             ///< The vectors that it was measured on.
  std::uint64_t changes = 0;           ///< The inserts and deletes that have been merged since.
  std::optional<double> usual_slope;   ///< kUsualSlopeFact.
  std::optional<double> far_distance;  ///< The comparable_distance() that few of its queries had to their nearest.

  /// Empty for a segment that has none.
  static RecallCurve load(const SegmentFiles& files);
  void write(SegmentWriter& segment) const;

  /// The mean of the shards' curves, weighted by their counts.
  static RecallCurve of_index(std::span<const SegmentFiles> segments);

  bool empty() const { return points.empty(); }

  // The functions below are for a curve that is not empty. `now` is the count of vectors today.

  /// The most that can be asked for at this k.
  double highest_recall(std::size_t k) const;

  /// The least effort that reaches `recall` with its margin. It refuses a recall above highest_recall().
  std::size_t effort_for(double recall, std::size_t k, std::size_t now) const;

  /// The effort for kDefaultRecall or, where that is out of reach, for nearly the highest recall.
  std::size_t default_effort(std::size_t k, std::size_t now) const;
};

/// Warns if the default effort of an index that has just been written gives less than kDefaultRecall.
void warn_of_low_recall(const Path& directory, const Manifest& manifest);

}  // namespace tiervec
