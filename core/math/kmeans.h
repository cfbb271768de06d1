// Lloyd's k-means, and centroids laid out for finding the nearest.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/thread_pool.h"

namespace tiervec {

/// Centroids as the columns of a matrix, which compare_with_columns takes. Spare columns repeat the first.
class Centroids {
 public:
  /// There are at least `least_columns` columns.
  Centroids(std::span<const float> rows, std::size_t dimension, std::size_t least_columns = 0);

  std::size_t columns() const { return columns_; }
  std::span<const float> matrix() const { return matrix_; }

  /// The centroid nearest by L2. `distances` has columns() places, and receives every squared distance.
  std::uint32_t nearest(std::span<const float> point, std::span<float> distances) const;

 private:
  std::size_t columns_;
  std::vector<float> matrix_;
};

struct KMeansOptions {
  std::size_t clusters = 1;
  std::size_t iterations = 10;
  std::uint64_t seed = 0;
};

/// Returns min(clusters, points) centroids as rows. The result does not depend on the number of threads.
std::vector<float> kmeans(std::span<const float> points, std::size_t dimension, const KMeansOptions& options,
                          const ThreadPool& pool = ThreadPool());

}  // namespace tiervec
