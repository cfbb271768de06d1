#include "index/proximity/points/build_vectors.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/math/distance.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kCentreSample = 1024;

bool stays_as_is(const VectorView& vectors, Metric metric) {
  return metric == Metric::kL2 && element_bytes(vectors.type) == 1;
}

VectorView shape_of_points(const VectorView& vectors, Metric metric, bool is_float32) {
  const ElementType converted = is_float32 ? ElementType::kFloat32 : ElementType::kFloat16;
  VectorView shape{nullptr, 0, PointMap::dimension_for(vectors, metric),
                   stays_as_is(vectors, metric) ? vectors.type : converted};
  const std::size_t bytes = row_bytes(shape);
  shape.stride_bytes = bytes < kCacheLineBytes ? std::bit_ceil(bytes) : round_up(bytes, kCacheLineBytes);
  return shape;
}

/// The farthest point fills float16's range, unless that would squeeze the usual ones; then it is clipped.
float float16_scale(const PointMap& map, const VectorView& vectors, std::span<const std::uint32_t> rows) {
  constexpr float kLargest = 6e4F;
  if (map.is_polar()) return kLargest / PointMap::kMostHeight;
  float farthest = 0;
  std::vector<float> spreads;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::vector<float> point = map.points_of(vectors, rows.subspan(i, 1));
    const float spread = squared_length(std::span(point).first(vectors.dimension));
    // A height on the sphere is at most the longest vector's length.
    if (point.size() > vectors.dimension) {
      farthest = std::max(farthest, squared_length(load_rows(vectors, rows.subspan(i, 1), Metric::kL2)));
    }
    farthest = std::max(farthest, spread);
    if (spread > 0 && spreads.size() < kCentreSample) spreads.push_back(spread);
  }
  std::ranges::sort(spreads);
  const float usual = spreads.empty() ? 1 : std::sqrt(spreads[spreads.size() / 2]);
  return kLargest / std::max(std::min(std::sqrt(farthest), 1e5F * usual), 1e-30F);
}

}  // namespace

std::size_t BuildVectors::point_bytes(const VectorView& vectors, Metric metric) {
  const bool is_float32 =
      vectors.data != nullptr && !stays_as_is(vectors, metric) && is_blurred_by(Rounding::kFloat16, vectors, metric);
  return shape_of_points(vectors, metric, is_float32).stride_bytes;
}

std::byte* BuildVectors::room_of(std::size_t i) const {
  PageWindow::touch(point(i));
  return memory_.data() + i * view_.stride_bytes;
}

BuildVectors::BuildVectors(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                           const Workspace& workspace, const PointUse& use, const ThreadPool& pool)
    : metric_(metric),
      view_(shape_of_points(
          vectors, metric,
          !stays_as_is(vectors, metric) && is_blurred_by(Rounding::kFloat16, vectors, rows, metric, pool))),
      kernel_(pair_kernel(PairOp::kSquaredL2, view_.type, view_.type)) {
  memory_ = workspace.allocate(rows.size() * view_.stride_bytes);
  view_.data = memory_.data();
  view_.count = rows.size();
  if (stays_as_is(vectors, metric)) {
    for (std::size_t i = 0; i < rows.size(); ++i) std::memcpy(room_of(i), row_of(vectors, rows[i]), row_bytes(view_));
  } else if (!rows.empty()) {
    convert(vectors, rows, use, pool);
  }
}

void BuildVectors::convert(const VectorView& vectors, std::span<const std::uint32_t> rows, const PointUse& use,
                           const ThreadPool& pool) {
  constexpr std::size_t kRowsInBlock = 128;
  const PointMap map(vectors, rows, metric_, use);
  const float scale = view_.type == ElementType::kFloat16 ? float16_scale(map, vectors, rows) : 1;
  const std::size_t dimension = view_.dimension;
  pool.run("", rows.size(), kRowsInBlock, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<float> points = map.points_of(vectors, rows.subspan(begin, end - begin));
    for (std::size_t i = begin; i < end; ++i) {
      const std::span values = std::span(points).subspan((i - begin) * dimension, dimension);
#pragma omp simd
      for (std::size_t j = 0; j < dimension; ++j) values[j] *= scale;
      from_floats(values, view_.type, room_of(i));
    }
  });
}

std::uint32_t BuildVectors::highest(std::size_t among) const {
  const std::size_t last = row_bytes(view_) - element_bytes(view_.type);
  std::pair<float, std::uint32_t> best(INFINITY, 0);
  for (std::uint32_t i = 0; i < among; ++i) {
    float height = 0;
    to_floats(point(i) + last, view_.type, {&height, 1});
    best = std::min(best, {-height, i});
  }
  return best.second;
}

std::uint32_t BuildVectors::medoid(std::size_t among) const {
  if (metric_ == Metric::kInnerProduct) return highest(among);
  const std::vector<std::uint32_t> sample = sample_rows(count(), 16 * kCentreSample, 0);
  std::vector<float> mean(view_.dimension);
  std::vector<float> values(view_.dimension);
  for (const std::uint32_t i : sample) {
    to_floats(point(i), view_.type, values);
    for (std::size_t j = 0; j < mean.size(); ++j) mean[j] += values[j] / static_cast<float>(sample.size());
  }
  Query query(Metric::kL2, view_.type, view_.dimension);
  query.set(bytes_of(mean).data(), ElementType::kFloat32);
  std::pair<float, std::uint32_t> best(INFINITY, 0);
  for (std::uint32_t i = 0; i < among; ++i) best = std::min(best, {query.distance_to(point(i)), i});
  return best.second;
}

void BuildVectors::keep_only(std::span<const std::uint32_t> kept) {
  const std::size_t stride = view_.stride_bytes;
  Mapping memory = Mapping::anonymous(kept.size() * stride);
  for (std::size_t i = 0; i < kept.size(); ++i) std::memcpy(memory.data() + i * stride, point(kept[i]), stride);
  memory_ = std::move(memory);
  view_.data = memory_.data();
  view_.count = kept.size();
}

}  // namespace tiervec
