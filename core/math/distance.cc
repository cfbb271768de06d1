#include "core/math/distance.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace tiervec {

Query::Query(Metric metric, ElementType stored_type, std::size_t dimension)
    : metric_(metric),
      stored_type_(stored_type),
      floats_(dimension),
      unscaled_(dimension),
      narrowed_(dimension),
      rounding_(static_cast<float>(dimension + 16) * 0x1p-24F) {}

void Query::set(const std::byte* elements, ElementType type) {
  to_floats(elements, type, floats_);
  bool integers = element_bytes(stored_type_) == 1;
  if (integers && type == stored_type_) {
    std::memcpy(narrowed_.data(), elements, narrowed_.size());
  } else if (integers) {
    from_floats(floats_, stored_type_, narrowed_.data());
    to_floats(narrowed_.data(), stored_type_, unscaled_);
    integers = unscaled_ == floats_;
  }
  PairOp op = PairOp::kSquaredL2;
  if (metric_ == Metric::kInnerProduct) {
    op = PairOp::kDot;
    scale_ = -1;
  } else if (metric_ == Metric::kCosine) {
    op = PairOp::kDotOverNorm;
    bias_ = 1;
    scale_ = integers ? -1 / std::sqrt(squared_length(floats_)) : -1;
    unscaled_ = floats_;
    normalise(floats_);
  }
  operand_ = integers ? narrowed_.data() : bytes_of(floats_).data();
  kernel_ = pair_kernel(op, integers ? stored_type_ : ElementType::kFloat32, stored_type_);
}

float Query::cosine_in_doubles(const std::byte* stored) const {
  std::array<float, 64> values{};
  double product = 0;
  double own_squares = 0;
  double stored_squares = 0;
  for (std::size_t first = 0; first < unscaled_.size(); first += values.size()) {
    const std::size_t count = std::min(values.size(), unscaled_.size() - first);
    to_floats(stored + first * element_bytes(stored_type_), stored_type_, std::span(values).first(count));
    // The three sums are taken in one order, so for equal vectors they are equal.
    for (std::size_t i = 0; i < count; ++i) {
      const double own = unscaled_[first + i];
      const double other = values[i];
      product += own * other;
      own_squares += own * own;
      stored_squares += other * other;
    }
  }
  return static_cast<float>(std::clamp(1 - product / std::sqrt(own_squares * stored_squares), 0.0, 2.0));
}

}  // namespace tiervec
