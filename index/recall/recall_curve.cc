#include "index/recall/recall_curve.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/base/error.h"
#include "core/math/distance.h"
#include "core/math/vectors.h"
#include "index/stopping/stopping.h"

namespace tiervec {
namespace {

constexpr std::string_view kCurveSection = "recall_curve";
constexpr std::string_view kFarDistanceFact = "far_distance";
constexpr std::size_t kMostCurvePoints = 1024;
/// The last of a curve that has levelled off takes much effort for little.
constexpr double kNegligibleRecall = 0.002;

struct StoredCounts {
  std::uint64_t count;
  std::uint64_t changes;
};

struct StoredPoint {
  std::uint32_t k;
  std::uint32_t effort;
  float recall;
  float margin;
};

using Points = std::span<const RecallPoint>;

std::pair<std::size_t, std::size_t> order_of(const RecallPoint& point) { return {point.k, point.effort}; }
double assured(const RecallPoint& point) { return point.recall - point.margin; }

Points points_at(Points all, std::size_t k) {
  return {std::ranges::lower_bound(all, k, {}, &RecallPoint::k), std::ranges::upper_bound(all, k, {}, &RecallPoint::k)};
}

/// The points of the measured k that are next below and next above this one. At the ends, the two are the same.
std::pair<Points, Points> points_around(Points all, std::size_t k) {
  k = std::clamp(k, all.front().k, all.back().k);
  const auto above = std::ranges::lower_bound(all, k, {}, &RecallPoint::k);
  return {points_at(all, above->k == k ? k : std::prev(above)->k), points_at(all, above->k)};
}

double highest_of(Points points) { return assured(std::ranges::max(points, {}, assured)); }

/// Some point reaches the recall. Efforts between two points are not taken, since recall can rise in a step.
double effort_along(Points points, double recall) {
  const auto reaches = [&](const RecallPoint& point) { return assured(point) >= recall; };
  return static_cast<double>(std::ranges::find_if(points, reaches)->effort);
}

/// The last point that takes no more than this effort; or else the first, which is the least that a search takes.
const RecallPoint& point_for(Points points, std::size_t effort) {
  const auto after = std::ranges::upper_bound(points, effort, {}, &RecallPoint::effort);
  return after == points.begin() ? *after : *std::prev(after);
}

/// Between two measured k, effort follows a power of k, or stays where that would fall. Past the last it is in
/// proportion to k, and it grows with the root of the count. Both are faster than an index needs.
template <typename EffortOf>
std::size_t derive_effort(const RecallCurve& curve, std::size_t k, std::size_t now, EffortOf effort_of) {
  const auto ratio = [](std::size_t a, std::size_t b) { return static_cast<double>(a) / static_cast<double>(b); };
  const auto [below, above] = points_around(curve.points, k);
  double effort = effort_of(below);
  if (below[0].k == above[0].k) {
    effort *= std::max(1.0, ratio(k, above[0].k));
  } else {
    effort *= std::pow(std::max(1.0, effort_of(above) / effort),
                       std::log(ratio(k, below[0].k)) / std::log(ratio(above[0].k, below[0].k)));
  }
  // A query has few answers at a small k, so the sample tells less there.
  if (k < kUsualNeighbours) effort = std::max(effort, effort_of(points_around(curve.points, kUsualNeighbours).first));
  effort *= std::sqrt(std::max(1.0, ratio(now, curve.count)));
  return static_cast<std::size_t>(std::ceil(std::min(effort, static_cast<double>(kMaxVectors))));
}

}  // namespace

double comparable_distance(Metric metric, std::span<const float> query, float distance) {
  return metric == Metric::kInnerProduct ? distance / std::sqrt(squared_length(query)) : distance;
}

RecallCurve RecallCurve::load(const SegmentFiles& files) {
  if (!files.has(kCurveSection)) return {};
  const std::size_t size =
      std::clamp<std::uint64_t>(files.section(kCurveSection).bytes / sizeof(StoredPoint), 2, kMostCurvePoints);
  files.expect_bytes(kCurveSection, size * sizeof(StoredPoint));
  const Resident section = files.load(kCurveSection);
  static_assert(sizeof(StoredCounts) == sizeof(StoredPoint));
  const StoredCounts counts = section.as<StoredCounts>()[0];
  RecallCurve curve{
      {}, counts.count, counts.changes, files.find_fact(kUsualSlopeFact), files.find_fact(kFarDistanceFact)};
  if (curve.count == 0 || curve.count > kMaxVectors) files.damaged(kCurveSection, "its count is out of range");
  for (const StoredPoint& stored : section.as<StoredPoint>().subspan(1)) {
    const RecallPoint point{stored.k, stored.effort, stored.recall, stored.margin};
    const bool is_sound =
        point.k > 0 && point.effort > 0 && point.recall <= 1 && point.margin >= 0 && assured(point) >= 0;
    if (!is_sound || (!curve.empty() && order_of(point) <= order_of(curve.points.back()))) {
      files.damaged(kCurveSection, "a point is out of range or out of order");
    }
    curve.points.push_back(point);
  }
  return curve;
}

void RecallCurve::write(SegmentWriter& segment) const {
  std::vector<StoredPoint> stored;
  stored.reserve(points.size());
  for (const RecallPoint& point : points) {
    stored.push_back({static_cast<std::uint32_t>(point.k), static_cast<std::uint32_t>(point.effort),
                      static_cast<float>(point.recall), static_cast<float>(point.margin)});
  }
  const StoredCounts counts{count, changes};
  SectionWriter section = segment.begin(kCurveSection, Home::kDisk);
  section.append(std::as_bytes(std::span(&counts, 1)));
  section.append(bytes_of(stored));
  segment.add(section);
  if (usual_slope) segment.set_fact(std::string(kUsualSlopeFact), *usual_slope);
  if (far_distance) segment.set_fact(std::string(kFarDistanceFact), *far_distance);
}

RecallCurve RecallCurve::of_index(std::span<const SegmentFiles> segments) {
  RecallCurve whole;
  std::vector<RecallCurve> curves;
  std::set<std::pair<std::size_t, std::size_t>> measured;
  for (const SegmentFiles& files : segments) {
    RecallCurve curve = load(files);
    whole.count += curve.empty() ? files.count() : curve.count;
    whole.far_distance = std::max(whole.far_distance, curve.far_distance);
    for (const RecallPoint& point : curve.points) measured.insert(order_of(point));
    curves.push_back(std::move(curve));
  }
  for (const auto& [k, effort] : measured) {
    RecallPoint sum{k, effort};
    double weights = 0;
    for (const RecallCurve& curve : curves) {
      const Points points = points_at(curve.points, k);
      if (points.empty()) continue;
      const auto weight = static_cast<double>(curve.count);
      sum.recall += weight * point_for(points, effort).recall;
      sum.margin += weight * point_for(points, effort).margin;
      weights += weight;
    }
    whole.points.push_back({k, effort, sum.recall / weights, sum.margin / weights});
  }
  return whole;
}

double RecallCurve::highest_recall(std::size_t k) const {
  const auto [below, above] = points_around(points, k);
  return std::min(highest_of(below), highest_of(above));
}

std::size_t RecallCurve::effort_for(double recall, std::size_t k, std::size_t now) const {
  if (recall > highest_recall(k)) {
    refuse(
        "recall {} is beyond this index's recall curve, which reaches {:.4f} at k = {}; ask for less, or give an "
        "effort",
        recall, std::floor(highest_recall(k) * 1e4) / 1e4, k);
  }
  return derive_effort(*this, k, now,
                       [&](Points some) { return effort_along(some, std::min(recall, highest_of(some))); });
}

std::size_t RecallCurve::default_effort(std::size_t k, std::size_t now) const {
  return derive_effort(*this, k, now, [](Points some) {
    const double highest = highest_of(some);
    return effort_along(some, highest >= kDefaultRecall ? kDefaultRecall : highest - kNegligibleRecall);
  });
}

void warn_of_low_recall(const Path& directory, const Manifest& manifest) {
  std::vector<SegmentFiles> segments;
  segments.reserve(manifest.segments.size());
  for (std::size_t i = 0; i < manifest.segments.size(); ++i) segments.emplace_back(directory, manifest, i);
  const RecallCurve curve = RecallCurve::of_index(segments);
  if (curve.empty() || curve.highest_recall(kUsualNeighbours) >= kDefaultRecall) return;
  const Points points = points_around(curve.points, kUsualNeighbours).first;
  note(
      fmt::format("recall at k = {} is not sure to reach {}: the default effort, {}, can be counted on for {:.3f}, "
                  "and no effort up to {} does much better; more --memory, exact storage or the other --kind may help",
                  points[0].k, kDefaultRecall, curve.default_effort(kUsualNeighbours, 0),
                  curve.highest_recall(kUsualNeighbours) - kNegligibleRecall, points.back().effort));
}

}  // namespace tiervec
