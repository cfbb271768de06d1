// A product quantizer with 16 centroids for each run of dimensions, for fast_scan. It may first turn vectors onto
// their principal axes; the runs are then shorter where the variance is larger.
#pragma once

#include <span>
#include <vector>

#include "core/fast_scan.h"
#include "core/parallel.h"

namespace tiervec {

class NibbleQuantizer {
 public:
  struct Shape {
    std::size_t dimension = 0;
    std::size_t code_bytes = 0;
    bool turns = false;

    std::size_t runs() const { return 2 * code_bytes; }
    std::size_t padded_dimension() const { return round_up(dimension, 16); }
    std::size_t codebook_bytes() const;
  };

  /// A dot product is about offset + step * (the sum from fast_scan).
  struct Scale {
    float offset = 0;
    float step = 0;
  };

  /// `sample` is rows around the origin, such as residuals.
  static NibbleQuantizer train(std::span<const float> sample, const Shape& shape, std::uint64_t seed, const Team& team);

  /// `codebook` has shape.codebook_bytes().
  NibbleQuantizer(const Shape& shape, Bytes codebook);

  const Shape& shape() const { return shape_; }
  Bytes codebook() const { return bytes_of(values_); }

  /// The root mean square of the error in one dimension.
  float error() const { return values_.back(); }

  /// The functions below take vectors that went through this. `turned` has padded_dimension() places.
  void turn(std::span<const float> vector, std::span<float> turned) const;

  /// Writes the code, and replaces the vector by the one that the code stands for.
  void encode(std::span<float> turned, std::byte* code) const;

  /// Tables for the dot products of a vector with codes. `scratch` has 16 places for each run.
  Scale tabulate(std::span<const float> turned, std::span<float> scratch, ScanTables& tables) const;

 private:
  std::size_t axes_at() const { return 16 * shape_.dimension + shape_.runs(); }
  std::size_t run_end(std::size_t run) const;
  std::size_t run_begin(std::size_t run) const { return run == 0 ? 0 : std::min(run_end(run - 1), run_end(run)); }

  Shape shape_;
  std::vector<float> values_;  // 16 centroid values for each dimension, the runs' ends, the axes as columns, the error
};

}  // namespace tiervec
