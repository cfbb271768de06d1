// The axes along which offsets are coded, most important first. They are held as bytes, so that a query is projected
// quickly, and a vector's coordinates are taken in their dual basis, so that this rounding costs no precision.
#pragma once

#include <vector>

#include "core/base/wire.h"
#include "core/quantization/word_dots.h"

namespace tiervec {

/// Rows of floats as a byte for each value, and a unit for each row.
struct ByteRows {
  std::vector<std::int8_t> values;
  std::vector<float> units;

  static ByteRows of(std::span<const float> rows, std::size_t width);
  std::vector<float> restored() const;
};

/// A long vector is cut into slices that each have their own axes, so that the cost grows as the dimension does.
/// Vectors are padded with zeros to width().
class Rotation {
 public:
  static constexpr std::size_t kWidestSlice = 768;

  static std::size_t slice_width(std::size_t dimension) {
    return round_up(divide_up(dimension, divide_up(dimension, kWidestSlice)), kWordBlock);
  }
  static std::size_t width(std::size_t dimension) { return round_up(dimension, slice_width(dimension)); }

  Rotation() = default;
  /// The principal axes of `offsets`, once each direction is weighed as `queries` weigh it. There may be none of those.
  Rotation(std::span<const float> offsets, std::span<const float> queries, std::size_t dimension);
  Rotation(WireReader& in, std::size_t dimension);
  void write(WireWriter& out) const;

  std::size_t width() const { return axes_.units.size(); }

  /// The dot products of a vector with the first out.size() axes, which are whole blocks. A word stands for `unit`.
  void project(std::span<const std::int16_t> words, float unit, std::span<float> out) const;

  /// Matrices for apply(). With p from the first and y from the second, p.y is the dot product of the two vectors.
  std::vector<float> axes() const { return axes_.restored(); }
  std::vector<float> dual_axes() const;
  std::vector<float> apply(std::span<const float> matrix, std::span<const float> rows) const;

 private:
  std::size_t slice_ = 0;
  ByteRows axes_;                      // those of each slice together
  std::vector<std::uint32_t> blocks_;  // of kWordBlock axes, by falling importance
};

}  // namespace tiervec
