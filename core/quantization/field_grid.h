// Rounds coordinates to fields of a few bits, each with its own step. Rotated and multilevel codes both do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace tiervec {

/// A field f of b bits stands for (f + 1/2 - 2^(b-1)) steps, times the code's scale.
class FieldGrid {
 public:
  /// `cost` is that of a unit of squared error along the axis.
  void add_axis(int bits, float step, float cost = 1) {
    inverse_steps_.push_back(1 / step);
    half_levels_.push_back(static_cast<float>(1 << bits) / 2);
    costs_.push_back(cost * step * step);
  }

  std::size_t axes() const { return costs_.size(); }

  /// Takes the first axes() coordinates, and returns the cost of the error.
  float round(const float* coordinates, float scale, std::int32_t* fields) const;

 private:
  std::vector<float> inverse_steps_;
  std::vector<float> half_levels_;
  std::vector<float> costs_;  // of a squared step
};

}  // namespace tiervec
