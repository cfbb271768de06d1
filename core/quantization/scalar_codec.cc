#include "core/quantization/scalar_codec.h"

#include <algorithm>
#include <cmath>

#include "core/math/vectors.h"

namespace tiervec {
namespace {

float last_step(std::size_t value_bytes) { return value_bytes == 1 ? 0xFF : 0xFFFF; }

template <typename Step>
void decode_steps(const std::byte* stored, const float* least, std::span<float> into) {
  const float* step = least + into.size();
#pragma omp simd
  for (std::size_t i = 0; i < into.size(); ++i) into[i] = least[i] + step[i] * load<Step>(stored + i * sizeof(Step));
}

}  // namespace

ScalarCodec ScalarCodec::fit(const VectorView& vectors, std::size_t value_bytes) {
  const std::size_t dimension = vectors.dimension;
  std::vector<float> ranges(2 * dimension);
  std::vector<float> values(dimension);
  for (std::size_t row = 0; row < vectors.count; ++row) {
    to_floats(row_of(vectors, row), vectors.type, values);
    for (std::size_t i = 0; i < dimension; ++i) {
      ranges[i] = row == 0 ? values[i] : std::min(ranges[i], values[i]);
      ranges[dimension + i] = row == 0 ? values[i] : std::max(ranges[dimension + i], values[i]);
    }
  }
  for (std::size_t i = 0; i < dimension; ++i) {
    ranges[dimension + i] = (ranges[dimension + i] - ranges[i]) / last_step(value_bytes);
  }
  return {ranges, value_bytes};
}

void ScalarCodec::encode(std::span<const float> values, std::byte* into) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const float step = ranges_[values.size() + i];
    const float steps = step > 0 ? std::round((values[i] - ranges_[i]) / step) : 0;
    const auto stored = static_cast<std::uint16_t>(std::clamp(steps, 0.0F, last_step(value_bytes_)));
    std::memcpy(into + i * value_bytes_, &stored, value_bytes_);
  }
}

void ScalarCodec::decode(const std::byte* stored, std::span<float> into) const {
  if (value_bytes_ == 1) return decode_steps<std::uint8_t>(stored, ranges_.data(), into);
  decode_steps<std::uint16_t>(stored, ranges_.data(), into);
}

}  // namespace tiervec
