#include "index/proximity/build_vectors.h"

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

/// A mean would follow one far outlier, and cost all others their precision.
std::vector<float> centre_of(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric) {
  std::vector<std::uint32_t> sample = sample_rows(rows.size(), kCentreSample, 0);
  for (std::uint32_t& row : sample) row = rows[row];
  return column_medians(load_rows(vectors, sample, metric), vectors.dimension);
}

}  // namespace

VectorView BuildVectors::shape_of(const VectorView& vectors, Metric metric) {
  VectorView shape{nullptr, 0, vectors.dimension + (metric == Metric::kInnerProduct ? 1 : 0),
                   stays_as_is(vectors, metric) ? vectors.type : ElementType::kFloat16};
  const std::size_t bytes = row_bytes(shape);
  shape.stride_bytes = bytes < kCacheLineBytes ? std::bit_ceil(bytes) : round_up(bytes, kCacheLineBytes);
  return shape;
}

std::byte* BuildVectors::room_of(std::size_t i) const {
  PageWindow::touch(point(i));
  return memory_.data() + i * view_.stride_bytes;
}

BuildVectors::BuildVectors(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                           const Workspace& workspace)
    : view_(shape_of(vectors, metric)), kernel_(pair_kernel(PairOp::kSquaredL2, view_.type, view_.type)) {
  memory_ = workspace.allocate(rows.size() * view_.stride_bytes);
  view_.data = memory_.data();
  view_.count = rows.size();
  if (stays_as_is(vectors, metric)) {
    for (std::size_t i = 0; i < rows.size(); ++i) std::memcpy(room_of(i), row_of(vectors, rows[i]), row_bytes(view_));
  } else if (!rows.empty()) {
    convert(vectors, rows, metric);
  }
}

void BuildVectors::convert(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric) {
  const std::vector<float> centre = centre_of(vectors, rows, metric);
  std::vector<float> lifted(view_.dimension);
  const std::span values = std::span(lifted).first(vectors.dimension);
  const auto load_centred = [&](std::uint32_t row) {
    load_row(vectors, row, metric, values);
    const float length = squared_length(values);
#pragma omp simd
    for (std::size_t j = 0; j < values.size(); ++j) values[j] -= centre[j];
    return length;
  };
  float longest = 0;
  float farthest = 0;
  std::vector<float> spreads;
  for (const std::uint32_t row : rows) {
    longest = std::max(longest, load_centred(row));
    const float spread = squared_length(values);
    farthest = std::max(farthest, spread);
    if (spread > 0 && spreads.size() < kCentreSample) spreads.push_back(spread);
  }
  if (metric == Metric::kInnerProduct) farthest = std::max(farthest, longest);
  // The farthest point fills float16's range, unless that would squeeze the usual ones; then it is clipped.
  std::ranges::sort(spreads);
  const float usual = spreads.empty() ? 1 : std::sqrt(spreads[spreads.size() / 2]);
  const float scale = 6e4F / std::max(std::min(std::sqrt(farthest), 1e5F * usual), 1e-30F);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const float length = load_centred(rows[i]);
    if (metric == Metric::kInnerProduct) lifted.back() = std::sqrt(longest) - std::sqrt(longest - length);
#pragma omp simd
    for (std::size_t j = 0; j < lifted.size(); ++j) lifted[j] *= scale;
    from_floats(lifted, view_.type, room_of(i));
  }
}

std::uint32_t BuildVectors::medoid(std::size_t among) const {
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
