#include "index/proximity/points/byte_points.h"

#include <algorithm>
#include <cmath>

#include "core/math/sample.h"

namespace tiervec {
namespace {

float unit_of(const PointMap& map, const VectorView& vectors, Rows rows) {
  std::vector<float> sizes = map.points_of(vectors, sample_among(rows, 64, 0));
  for (float& size : sizes) size = std::abs(size);
  std::erase(sizes, 0.0F);
  return sizes.empty() ? 1 : std::max(column_medians(sizes, 1)[0], 1e-30F);
}

}  // namespace

ByteFrame::ByteFrame(const VectorView& vectors, Rows rows, Metric metric, const PointUse& use)
    : metric(metric), map(vectors, rows, metric, use), unit(unit_of(map, vectors, rows)) {}

BytePoints::BytePoints(const VectorView& vectors, Rows rows, const ByteFrame& frame, const Workspace& workspace,
                       const ThreadPool& pool)
    : BytePoints(rows.size(), point_bytes(vectors, frame.metric) - sizeof(ByteTerms), workspace) {
  constexpr std::size_t kRowsInBlock = 128;
  constexpr float kLargest = 1e30F;
  const PointMap& map = frame.map;
  const std::size_t dimension = PointMap::dimension_for(vectors, frame.metric);
  const float factor = 1 / frame.unit;
  std::vector<std::pair<float, std::uint32_t>> best(divide_up(rows.size(), kRowsInBlock), {INFINITY, 0});
  pool.run("", rows.size(), kRowsInBlock, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    const std::vector<float> points = map.points_of(vectors, rows.subspan(begin, end - begin));
    std::vector<float> padded(width_);
    for (std::size_t i = begin; i < end; ++i) {
      const float* point = &points[(i - begin) * dimension];
#pragma omp simd
      for (std::size_t j = 0; j < dimension; ++j)
        padded[j] = std::min(kLargest, std::max(-kLargest, point[j] * factor));
      std::fill(padded.begin() + static_cast<std::ptrdiff_t>(dimension), padded.end(), 0.0F);
      terms_[i] = round_to_bytes(padded, &values_[i * width_]);
      auto& own = best[begin / kRowsInBlock];
      own = std::min(own, {map.is_polar() ? -point[dimension - 1] : terms_[i].squares, i});
    }
  });
  medoid_ = std::ranges::min(best).second;
}

BytePoints::BytePoints(const BytePoints& all, Rows kept, const ThreadPool& pool)
    : BytePoints(kept.size(), all.width_, {}) {
  pool.run("", kept.size(), 16'384, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t i = begin; i < end; ++i) {
      std::memcpy(values_.all().data() + i * width_, &all.values_[kept[i] * width_], width_);
      terms_.all()[i] = all.terms_[kept[i]];
    }
  });
}

}  // namespace tiervec
