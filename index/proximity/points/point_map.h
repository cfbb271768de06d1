// Turns a vector into the point that stands for it in a build, where squared L2 serves for every metric.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/math/vectors.h"

namespace tiervec {

/// What points are for. It matters only under the inner product.
struct PointUse {
  bool is_for_clusters = false;
  std::span<const float>
      weights;  ///< For a graph: those of query_weights(), or none. They must outlive the points' map.
};

/// A point is its vector's offset from the centre of the data; under cosine, that of the vector of length 1.
///
/// For a graph under the inner product it is the offset's direction, and then a height that is the logarithm of the
/// offset's length. Moving the origin changes no query's ranking, and the best vectors are then the long ones of about
/// the query's direction. So a node's neighbours are alike in both, and no vector is near to all for being short or
/// long.
///
/// Clusters are ranked by their means, so their members must be near as vectors. There the offset stays whole, and the
/// height lifts all vectors onto one sphere.
class PointMap {
 public:
  PointMap(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric, const PointUse& use = {});

  static std::size_t dimension_for(const VectorView& vectors, Metric metric) {
    return vectors.dimension + (metric == Metric::kInnerProduct ? 1 : 0);
  }

  bool is_polar() const { return is_polar_; }

  /// No coordinate of a polar point is larger.
  static constexpr float kMostHeight = 200;

  /// Their points, end to end. For clusters under the inner product, none may be longer than those that it was
  /// fitted to.
  std::vector<float> points_of(const VectorView& vectors, std::span<const std::uint32_t> rows) const;

 private:
  std::vector<float> offsets_of(const VectorView& vectors, std::span<const std::uint32_t> rows) const;
  void find_dominant_axis(std::vector<float> offsets);

  Metric metric_;
  bool is_polar_;
  std::span<const float> weights_;
  std::vector<float> centre_;
  std::vector<float> axis_;  // of length 1, or empty
  float axis_cut_ = 0;       // the share of an offset along it that is taken away
  float usual_length_ = 1;
  float squared_radius_ = 0;  // of the sphere
};

/// A square matrix that stretches the directions in which the queries are long, since only those tell vectors apart.
/// It is empty without queries, for a dimension too large to diagonalise, and for all metrics but the inner product.
std::vector<float> query_weights(const VectorView& queries, Metric metric);

enum class Rounding { kFloat16, kBytes };

/// Whether enough of these rows lie so near their neighbours, for their distance from the centre, that rounding their
/// points would confuse them. It looks at a sample, and keeps the pool's pace.
bool is_blurred_by(Rounding rounding, const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                   const ThreadPool& pool = ThreadPool());

/// The same for all rows.
bool is_blurred_by(Rounding rounding, const VectorView& vectors, Metric metric, const ThreadPool& pool = ThreadPool());

}  // namespace tiervec
