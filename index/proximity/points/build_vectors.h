// The vectors as a build sees them: compact, aligned, and arranged so that squared L2 serves for every metric.
#pragma once

#include <span>

#include "core/base/thread_pool.h"
#include "core/math/kernels.h"
#include "core/os/workspace.h"
#include "index/proximity/points/point_map.h"

namespace tiervec {

/// Bytes under L2 stay as they are. All else becomes the points of a PointMap. Those are scaled and held as float16,
/// which halves the memory traffic that bounds a build, unless that would confuse neighbours.
class BuildVectors {
 public:
  /// Point i is the vector at rows[i]. In a bounded workspace, reach the points through row_of(view()).
  BuildVectors(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
               const Workspace& workspace = {}, const PointUse& use = {}, const ThreadPool& pool = ThreadPool());

  /// What a point takes. It reads a sample of the vectors; where they have no data, float16 is taken to do.
  static std::size_t point_bytes(const VectorView& vectors, Metric metric);

  std::size_t count() const { return view_.count; }
  const VectorView& view() const { return view_; }
  const std::byte* point(std::uint32_t i) const { return memory_.data() + i * view_.stride_bytes; }

  float distance(std::uint32_t a, std::uint32_t b) const { return kernel_(point(a), point(b), view_.dimension); }

  /// What tells a point from all others.
  std::pair<Bytes, float> contents(std::uint32_t i) const { return {{point(i), row_bytes(view_)}, 0}; }

  /// Fetches all the points before it uses the first.
  void distances(std::uint32_t from, std::span<const std::uint32_t> to, float* out) const {
    for (const std::uint32_t i : to) prefetch(point(i), view_.stride_bytes);
    for (const std::uint32_t i : to) *out++ = distance(from, i);
  }

  /// Of the first `among` points, the nearest to the mean. Under the inner product it is the highest, since answers
  /// are long vectors.
  std::uint32_t medoid(std::size_t among) const;

  /// Keeps the points at `kept`, and numbers them in that order.
  void keep_only(std::span<const std::uint32_t> kept);

 private:
  std::uint32_t highest(std::size_t among) const;
  std::byte* room_of(std::size_t i) const;
  void convert(const VectorView& vectors, std::span<const std::uint32_t> rows, const PointUse& use,
               const ThreadPool& pool);

  Metric metric_;
  Mapping memory_;
  VectorView view_;
  PairKernel kernel_;
};

}  // namespace tiervec
