// Stores each value in 8 or 16 bits, as a step between the least and the greatest of its dimension.
#pragma once

#include <span>
#include <vector>

#include "core/base/bytes.h"
#include "tiervec/types.h"

namespace tiervec {

class ScalarCodec {
 public:
  static ScalarCodec fit(const VectorView& vectors, std::size_t value_bytes);

  /// `ranges` holds each dimension's least value, then each dimension's step.
  ScalarCodec(std::span<const float> ranges, std::size_t value_bytes)
      : ranges_(ranges.begin(), ranges.end()), value_bytes_(value_bytes) {}

  std::span<const float> ranges() const { return ranges_; }
  void encode(std::span<const float> values, std::byte* into) const;
  void decode(const std::byte* stored, std::span<float> into) const;

 private:
  std::vector<float> ranges_;
  std::size_t value_bytes_;
};

}  // namespace tiervec
