#include "index/proximity/points/point_map.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/math/blas.h"
#include "core/math/kernels.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kRowsForCentre = 1024;
/// At 1 the map would keep angles. More keeps a search among the long vectors, once it has reached them.
constexpr float kHeightScale = 2;
/// Offsets below this share of the usual length shrink smoothly to one point, as the centre itself has no direction.
constexpr float kLeastLength = 1e-3F;

float product_of(std::span<const float> a, std::span<const float> b) {
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t j = 0; j < a.size(); ++j) sum += a[j] * b[j];
  return sum;
}

float squared_length_at(const VectorView& vectors, std::uint32_t row) {
  return squared_length(load_rows(vectors, {&row, 1}, Metric::kL2));
}

void add_multiple(std::span<float> to, std::span<const float> other, float factor) {
#pragma omp simd
  for (std::size_t j = 0; j < to.size(); ++j) to[j] += factor * other[j];
}

/// It holds some dozens of any group of a thousand.
std::size_t precision_sample_size(std::size_t count) { return std::max<std::size_t>(4096, count / 32); }

bool is_sample_blurred(const VectorView& vectors, std::span<const std::uint32_t> sample, std::size_t count,
                       Metric metric, Rounding rounding, const ThreadPool& pool) {
  constexpr std::size_t kProbes = 128;
  constexpr std::size_t kProbesForEachBlurred = 32;
  constexpr std::size_t kRank = 4;  // a few near-duplicates do no harm
  constexpr std::size_t kRowsAtOnce = 64;
  // Of a point's length: several times its rounding error.
  const double least_gap = rounding == Rounding::kFloat16 ? 1.0 / 512 : 1.0 / 16;
  const std::size_t dimension = PointMap::dimension_for(vectors, metric);
  const PointMap map(vectors, sample, metric);
  const std::vector<float> probes = map.points_of(vectors, sample_among(sample, kProbes, 0));
  const VectorView probe_view = view_of(probes, dimension);
  // Neighbours are nearer among all rows than in the sample, by at least this factor.
  const double thinning =
      std::pow(static_cast<double>(sample.size()) / static_cast<double>(count), 1 / static_cast<double>(dimension));
  std::vector<double> limits;
  for (std::size_t at = 0; at < probes.size(); at += dimension) {
    limits.push_back(squared_length(std::span(probes).subspan(at, dimension)) * std::pow(least_gap / thinning, 2));
  }
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  std::vector<std::size_t> too_near(limits.size());
  for (std::size_t first = 0; first < sample.size(); first += kRowsAtOnce) {
    pool.pace();
    const std::vector<float> points =
        map.points_of(vectors, sample.subspan(first, std::min(kRowsAtOnce, sample.size() - first)));
    for (std::size_t probe = 0; probe < limits.size(); ++probe) {
      const std::byte* from = row_of(probe_view, probe);
      for (std::size_t at = 0; at < points.size(); at += dimension) {
        // The first few coordinates rule out nearly every pair.
        const std::byte* to = bytes_of(points).data() + at * sizeof(float);
        if (kernel(from, to, std::min<std::size_t>(dimension, 16)) >= limits[probe]) continue;
        const float distance = kernel(from, to, dimension);
        too_near[probe] += distance > 0 && distance < limits[probe] ? 1 : 0;
      }
    }
  }
  const auto blurred = std::ranges::count_if(too_near, [](std::size_t others) { return others >= kRank; });
  return blurred * kProbesForEachBlurred >= limits.size();
}

}  // namespace

PointMap::PointMap(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric, const PointUse& use)
    : metric_(metric), is_polar_(metric == Metric::kInnerProduct && !use.is_for_clusters), weights_(use.weights) {
  // Directions depend on the centre, so all partitions of one graph must have the same.
  const std::vector<std::uint32_t> sample =
      is_polar_ ? sample_rows(vectors.count, kRowsForCentre, 0) : sample_among(rows, kRowsForCentre, 0);
  // A mean would follow one far outlier, and cost all others their precision.
  centre_ = column_medians(load_rows(vectors, sample, metric), vectors.dimension);
  if (metric != Metric::kInnerProduct) return;
  if (!is_polar_) {
    for (const std::uint32_t row : rows) squared_radius_ = std::max(squared_radius_, squared_length_at(vectors, row));
    return;
  }
  find_dominant_axis(offsets_of(vectors, sample));
  const std::vector<float> offsets = offsets_of(vectors, sample);
  std::vector<float> lengths;
  for (std::size_t at = 0; at < offsets.size(); at += vectors.dimension) {
    const float squared = squared_length(std::span(offsets).subspan(at, vectors.dimension));
    if (squared > 0) lengths.push_back(std::sqrt(squared));
  }
  if (!lengths.empty()) usual_length_ = column_medians(lengths, 1)[0];
}

// Vectors of many lengths in a narrow cone lie along one axis. Seen from the centre they have only two directions,
// which tell a query that crosses the axis nothing. So the axis is shortened until it holds a share of the variance.
void PointMap::find_dominant_axis(std::vector<float> offsets) {
  constexpr std::size_t kIterations = 12;
  constexpr float kLeastKept = 0.125F;
  const std::size_t dimension = centre_.size();
  const float most_share = std::max(0.25F, 2 / static_cast<float>(dimension + 1));
  const auto offset_at = [&](std::size_t at) { return std::span(offsets).subspan(at, dimension); };
  std::vector<float> axis(dimension);
  float total = 0;
  for (std::size_t at = 0; at < offsets.size(); at += dimension) {
    normalise(offset_at(at));
    total += squared_length(offset_at(at));
    add_multiple(axis, offset_at(at), product_of(axis, offset_at(at)) < 0 ? -1 : 1);
  }
  float along = 0;
  for (std::size_t iteration = 0; iteration < kIterations; ++iteration) {
    normalise(axis);
    std::vector<float> next(dimension);
    for (std::size_t at = 0; at < offsets.size(); at += dimension) {
      add_multiple(next, offset_at(at), product_of(axis, offset_at(at)));
    }
    along = product_of(axis, next);
    axis = std::move(next);
  }
  if (dimension == 1 || along <= most_share * total) return;
  normalise(axis);
  axis_ = std::move(axis);
  const float kept = std::sqrt(most_share / (1 - most_share) * std::max(total - along, 0.0F) / along);
  axis_cut_ = 1 - std::max(kept, kLeastKept);
}

std::vector<float> PointMap::offsets_of(const VectorView& vectors, std::span<const std::uint32_t> rows) const {
  const std::size_t dimension = vectors.dimension;
  std::vector<float> offsets = load_rows(vectors, rows, metric_);
  for (std::size_t at = 0; at < offsets.size(); at += dimension) {
#pragma omp simd
    for (std::size_t j = 0; j < dimension; ++j) offsets[at + j] -= centre_[j];
    if (axis_.empty()) continue;
    const std::span offset = std::span(offsets).subspan(at, dimension);
    add_multiple(offset, axis_, -axis_cut_ * product_of(offset, axis_));
  }
  if (weights_.empty()) return offsets;
  std::vector<float> weighted(offsets.size());
  dot_products(offsets, weights_, dimension, weighted.data());
  return weighted;
}

std::vector<float> PointMap::points_of(const VectorView& vectors, std::span<const std::uint32_t> rows) const {
  std::vector<float> offsets = offsets_of(vectors, rows);
  if (metric_ != Metric::kInnerProduct) return offsets;
  const std::size_t dimension = vectors.dimension;
  std::vector<float> points(rows.size() * (dimension + 1));
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::span offset = std::span(offsets).subspan(i * dimension, dimension);
    const std::span point = std::span(points).subspan(i * (dimension + 1), dimension + 1);
    if (!is_polar_) {
      std::ranges::copy(offset, point.begin());
      point.back() = std::sqrt(squared_radius_) - std::sqrt(squared_radius_ - squared_length_at(vectors, rows[i]));
      continue;
    }
    const float length = std::sqrt(squared_length(offset)) + kLeastLength * usual_length_;
#pragma omp simd
    for (std::size_t j = 0; j < dimension; ++j) point[j] = offset[j] / length;
    point.back() = std::min(kHeightScale * (std::log(length) - std::log(usual_length_)), kMostHeight);
  }
  return points;
}

std::vector<float> query_weights(const VectorView& queries, Metric metric) {
  constexpr std::size_t kMostWeightedDimension = 2048;
  const std::size_t dimension = queries.dimension;
  if (queries.count == 0 || metric != Metric::kInnerProduct || dimension > kMostWeightedDimension) return {};
  // A query's length changes no ranking.
  PrincipalAxes principal = principal_axes(load_rows(queries, row_range(0, queries.count), Metric::kCosine), dimension);
  // The variances sum to 1. The fewer the queries, the more of their differences is chance, which this floor hides.
  const float floor = std::max(1 / static_cast<float>(queries.count), 0.05F / static_cast<float>(dimension));
  for (std::size_t i = 0; i < dimension; ++i) {
    // The square root would measure how scores differ, but leave too few directions to tell neighbours apart by.
    const float weight = std::pow((principal.variances[i] + floor) / (principal.variances[0] + floor), 0.25F);
    for (float& value : std::span(principal.axes).subspan(i * dimension, dimension)) value *= weight;
  }
  return std::move(principal.axes);
}

bool is_blurred_by(Rounding rounding, const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                   const ThreadPool& pool) {
  return !rows.empty() && is_sample_blurred(vectors, sample_among(rows, precision_sample_size(rows.size()), 0),
                                            rows.size(), metric, rounding, pool);
}

bool is_blurred_by(Rounding rounding, const VectorView& vectors, Metric metric, const ThreadPool& pool) {
  if (vectors.count == 0) return false;
  std::optional<PageWindow> window;
  if (vectors.count * stride_of(vectors) > PageWindow::kLeastBytes) window.emplace();
  return is_sample_blurred(vectors, sample_rows(vectors.count, precision_sample_size(vectors.count), 0), vectors.count,
                           metric, rounding, pool);
}

}  // namespace tiervec
