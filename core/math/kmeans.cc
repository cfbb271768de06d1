#include "core/math/kmeans.h"

#include <algorithm>
#include <numeric>

#include "core/base/bytes.h"
#include "core/math/kernels.h"
#include "core/math/sample.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

struct Assignment {
  std::uint32_t cluster = 0;
  float error = 0;
};

/// Moves each centroid to the mean of its points. One that has none takes the point that is served worst.
void move_centroids(std::span<const float> points, std::size_t dimension, std::span<Assignment> assignments,
                    std::span<float> centroids) {
  std::vector<double> sums(centroids.size());
  std::vector<std::size_t> sizes(centroids.size() / dimension);
  for (std::size_t i = 0; i < assignments.size(); ++i) {
    ++sizes[assignments[i].cluster];
    double* sum = &sums[assignments[i].cluster * dimension];
#pragma omp simd
    for (std::size_t j = 0; j < dimension; ++j) sum[j] += points[i * dimension + j];
  }
  bool all_exact = false;
  for (std::size_t cluster = 0; cluster < sizes.size(); ++cluster) {
    float* centroid = &centroids[cluster * dimension];
    if (sizes[cluster] > 0) {
      for (std::size_t j = 0; j < dimension; ++j) centroid[j] = sums[cluster * dimension + j] / sizes[cluster];
    } else if (!all_exact) {
      const Assignment worst = *std::ranges::max_element(assignments, {}, &Assignment::error);
      all_exact = worst.error == 0;
      // Its duplicates are struck out with it, or they would seed the same centroid again.
      for (std::size_t i = 0; i < assignments.size(); ++i) {
        if (assignments[i].error != worst.error || assignments[i].cluster != worst.cluster) continue;
        assignments[i].error = 0;
        std::copy_n(&points[i * dimension], dimension, centroid);
      }
    }
  }
}

}  // namespace

Centroids::Centroids(std::span<const float> rows, std::size_t dimension, std::size_t least_columns)
    : columns_(round_up(std::max(rows.size() / dimension, least_columns), kColumnBlock)),
      matrix_(columns_ * dimension) {
  for (std::size_t column = 0; column < columns_ && !rows.empty(); ++column) {
    const std::size_t start = column * dimension < rows.size() ? column * dimension : 0;
    for (std::size_t j = 0; j < dimension; ++j) matrix_[j * columns_ + column] = rows[start + j];
  }
}

std::uint32_t Centroids::nearest(std::span<const float> point, std::span<float> distances) const {
  compare_with_columns(PairOp::kSquaredL2, point, matrix_.data(), distances);
  return place_of_minimum(distances);
}

std::vector<float> kmeans(std::span<const float> points, std::size_t dimension, const KMeansOptions& options,
                          const ThreadPool& pool) {
  const VectorView view = view_of(points, dimension);
  std::vector<float> rows = load_rows(view, sample_rows(view.count, options.clusters, options.seed), Metric::kL2);
  if (view.count <= options.clusters) return rows;
  std::vector<Assignment> assignments(view.count);
  for (std::size_t iteration = 0; iteration < options.iterations; ++iteration) {
    const Centroids centroids(rows, dimension);
    pool.run("", view.count, 1024, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::vector<float> distances(centroids.columns());
      for (std::size_t i = begin; i < end; ++i) {
        const std::uint32_t cluster = centroids.nearest(points.subspan(i * dimension, dimension), distances);
        assignments[i] = {cluster, distances[cluster]};
      }
    });
    move_centroids(points, dimension, assignments, rows);
  }
  return rows;
}

}  // namespace tiervec
