// Exact distances from one query to stored vectors.
#pragma once

#include <cstddef>
#include <vector>

#include "core/math/kernels.h"
#include "core/math/vectors.h"

namespace tiervec {

/// Inside the engine a smaller distance is always better, so an inner product is negated. This converts both ways.
inline float flip_for_user(Metric metric, float distance) {
  return metric == Metric::kInnerProduct ? 0.0F - distance : distance;
}

/// A query made ready to be compared with vectors of one type. It allocates only when it is made.
class Query {
 public:
  Query(Metric metric, ElementType stored_type, std::size_t dimension);

  /// Takes a query of any element type. Integer kernels serve wherever its values fit the stored type exactly.
  void set(const std::byte* elements, ElementType type);

  /// Squared L2, the negated inner product, or 1 - cosine. The last is in [0, 2], and is 0 for the query itself.
  float distance_to(const std::byte* stored) const {
    const float value = kernel_(operand_, stored, floats_.size());
    const float distance = bias_ + scale_ * value;
    if (metric_ != Metric::kCosine) return distance;
    return distance > rounding_ && distance <= 2 ? distance : cosine_in_doubles(stored);
  }

  Metric metric() const { return metric_; }

  /// The query as floats; of length 1 under cosine.
  std::span<const float> floats() const { return floats_; }

 private:
  /// For a result that float32 cannot be trusted with: one within its rounding of 0, above 2, or NaN.
  float cosine_in_doubles(const std::byte* stored) const;

  Metric metric_;
  ElementType stored_type_;
  std::vector<float> floats_;
  std::vector<float> unscaled_;
  std::vector<std::byte> narrowed_;
  const std::byte* operand_ = nullptr;
  PairKernel kernel_ = nullptr;
  float rounding_;  // the most that a cosine in float32 errs by
  float bias_ = 0;
  float scale_ = 1;
};

}  // namespace tiervec
