// The points of a PointMap at seven bits a coordinate, as the PiPNN builder links them.
#pragma once

#include "core/base/thread_pool.h"
#include "core/math/byte_kernels.h"
#include "core/os/workspace.h"
#include "index/proximity/points/point_map.h"

namespace tiervec {

/// Points can be compared if they were made in one frame.
struct ByteFrame {
  /// It suits these rows, and others like them.
  ByteFrame(const VectorView& vectors, Rows rows, Metric metric, const PointUse& use = {});

  Metric metric;
  PointMap map;
  float unit;  ///< A coordinate of about the usual size. In this unit, squares neither overflow nor vanish.
};

class BytePoints {
 public:
  /// Point i is the vector at rows[i].
  BytePoints(const VectorView& vectors, Rows rows, const ByteFrame& frame, const Workspace& workspace,
             const ThreadPool& pool);
  BytePoints(const VectorView& vectors, Rows rows, Metric metric, const PointUse& use, const Workspace& workspace,
             const ThreadPool& pool)
      : BytePoints(vectors, rows, ByteFrame(vectors, rows, metric, use), workspace, pool) {}

  /// A copy in DRAM of some points of another, in that order.
  BytePoints(const BytePoints& all, Rows kept, const ThreadPool& pool);

  static std::size_t point_bytes(const VectorView& vectors, Metric metric) {
    return round_up(PointMap::dimension_for(vectors, metric), kCacheLineBytes) + sizeof(ByteTerms);
  }

  std::size_t count() const { return terms_.size(); }
  std::size_t point_bytes() const { return width_ + sizeof(ByteTerms); }

  /// Where the points lie in a bounded workspace, touch() each before it is used.
  ByteMatrix matrix() const { return {values_.all().data(), terms_.all().data(), width_}; }
  void touch(std::uint32_t i) const {
    PageWindow::touch(matrix().row(i));
    PageWindow::touch(&matrix().terms[i]);
  }

  /// What tells a point from all others.
  std::pair<Bytes, float> contents(std::uint32_t i) const {
    return {bytes_of(values_.span(i * width_, width_)), terms_[i].scale};
  }

  /// The point nearest to the centre. Under the inner product it is the highest, since answers are long vectors. A copy
  /// has none.
  std::uint32_t medoid() const { return medoid_; }

  void prefetch(Rows rows) const {
    for (const std::uint32_t i : rows) {
      tiervec::prefetch(matrix().row(i), width_);
      tiervec::prefetch(&matrix().terms[i], 1);
    }
  }

  /// Fetches all the points before it uses the first.
  void distances(std::uint32_t from, Rows to, float* out) const {
    prefetch(to);
    byte_distances(matrix(), from, to, out);
  }

 private:
  BytePoints(std::size_t count, std::size_t width, const Workspace& workspace)
      : width_(width), values_(count * width, workspace), terms_(count, workspace) {}

  std::size_t width_;
  Table<std::uint8_t> values_;
  Table<ByteTerms> terms_;
  std::uint32_t medoid_ = 0;
};

}  // namespace tiervec
