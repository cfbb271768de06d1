#include "core/math/distance.h"

#include <cmath>

namespace tiervec {

Query::Query(Metric metric, ElementType stored_type, std::size_t dimension)
    : metric_(metric), stored_type_(stored_type), floats_(dimension), round_trip_(dimension), narrowed_(dimension) {}

void Query::set(const std::byte* elements, ElementType type) {
  to_floats(elements, type, floats_);
  bool integers = element_bytes(stored_type_) == 1;
  if (integers && type == stored_type_) {
    std::memcpy(narrowed_.data(), elements, narrowed_.size());
  } else if (integers) {
    from_floats(floats_, stored_type_, narrowed_.data());
    to_floats(narrowed_.data(), stored_type_, round_trip_);
    integers = round_trip_ == floats_;
  }
  PairOp op = PairOp::kSquaredL2;
  if (metric_ == Metric::kInnerProduct) {
    op = PairOp::kDot;
    scale_ = -1;
  } else if (metric_ == Metric::kCosine) {
    op = PairOp::kDotOverNorm;
    bias_ = 1;
    scale_ = integers ? -1 / std::sqrt(squared_length(floats_)) : -1;
    normalise(floats_);
  }
  operand_ = integers ? narrowed_.data() : bytes_of(floats_).data();
  kernel_ = pair_kernel(op, integers ? stored_type_ : ElementType::kFloat32, stored_type_);
}

}  // namespace tiervec
