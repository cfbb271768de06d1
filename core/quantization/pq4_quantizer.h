// A product quantizer with 16 centroids for each subspace of dimensions, for fast_scan. It may first rotate vectors
// onto their principal axes; the subspaces are then shorter where the variance is larger.
#pragma once

#include <span>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/quantization/fast_scan.h"

namespace tiervec {

class Pq4Quantizer {
 public:
  struct Shape {
    std::size_t dimension = 0;
    std::size_t code_bytes = 0;
    bool rotates = false;

    std::size_t subspaces() const { return 2 * code_bytes; }
    std::size_t padded_dimension() const { return round_up(dimension, 16); }
    std::size_t codebook_bytes() const;
  };

  /// A dot product is about offset + step * (the sum from fast_scan).
  struct Scale {
    float offset = 0;
    float step = 0;
  };

  /// `sample` is rows around the origin, such as residuals.
  static Pq4Quantizer train(std::span<const float> sample, const Shape& shape, std::uint64_t seed,
                            const ThreadPool& pool);

  /// `codebook` has shape.codebook_bytes().
  Pq4Quantizer(const Shape& shape, Bytes codebook);

  const Shape& shape() const { return shape_; }
  Bytes codebook() const { return bytes_of(values_); }

  /// The root mean square of the error in one dimension.
  float error() const { return values_.back(); }

  /// The functions below take vectors that went through this. `rotated` has padded_dimension() places.
  void rotate(std::span<const float> vector, std::span<float> rotated) const;

  /// Writes the code, and replaces the vector by the one that the code stands for.
  void encode(std::span<float> rotated, std::byte* code) const;

  /// Tables for the dot products of a vector with codes. `scratch` has 16 places for each subspace.
  Scale tabulate(std::span<const float> rotated, std::span<float> scratch, ScanTables& tables) const;

 private:
  std::size_t axes_at() const { return 16 * shape_.dimension + shape_.subspaces(); }
  std::size_t subspace_end(std::size_t subspace) const;
  std::size_t subspace_begin(std::size_t subspace) const {
    return subspace == 0 ? 0 : std::min(subspace_end(subspace - 1), subspace_end(subspace));
  }

  Shape shape_;
  std::vector<float>
      values_;  // 16 centroid values for each dimension, the subspaces' ends, the axes as columns, the error
};

}  // namespace tiervec
