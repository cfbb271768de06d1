// The vectors as a build sees them: compact, aligned, and arranged so that squared L2 serves for every metric.
#pragma once

#include <span>

#include "core/math/kernels.h"
#include "core/os/workspace.h"

namespace tiervec {

/// Bytes under L2 stay as they are. All else becomes float16, which halves the memory traffic that bounds a build:
/// centred and scaled; of length 1 for cosine; and for the inner product lifted by one dimension onto a sphere, where
/// the nearest point to a query is the one with the largest product.
class BuildVectors {
 public:
  /// Point i is the vector at rows[i]. In a bounded workspace, reach the points through row_of(view()).
  BuildVectors(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
               const Workspace& workspace = {});

  /// What a point takes.
  static std::size_t point_bytes(const VectorView& vectors, Metric metric) {
    return shape_of(vectors, metric).stride_bytes;
  }

  std::size_t count() const { return view_.count; }
  const VectorView& view() const { return view_; }
  const std::byte* point(std::uint32_t i) const { return memory_.data() + i * view_.stride_bytes; }

  float distance(std::uint32_t a, std::uint32_t b) const { return kernel_(point(a), point(b), view_.dimension); }

  /// Fetches all the points before it uses the first.
  void distances(std::uint32_t from, std::span<const std::uint32_t> to, float* out) const {
    for (const std::uint32_t i : to) prefetch(point(i), view_.stride_bytes);
    for (const std::uint32_t i : to) *out++ = distance(from, i);
  }

  /// Of the first `among` points, the nearest to the mean.
  std::uint32_t medoid(std::size_t among) const;

  /// Keeps the points at `kept`, and numbers them in that order.
  void keep_only(std::span<const std::uint32_t> kept);

 private:
  static VectorView shape_of(const VectorView& vectors, Metric metric);
  std::byte* room_of(std::size_t i) const;
  void convert(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric);

  Mapping memory_;
  VectorView view_;
  PairKernel kernel_;
};

}  // namespace tiervec
