// Element types, metrics, and access to the rows of a VectorView.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/page_window.h"
#include "core/base/thread_pool.h"
#include "tiervec/types.h"

namespace tiervec {

inline constexpr std::size_t kMaxDimension = 65'536;
inline constexpr std::size_t kMaxVectors = 0xFFFF'FFFE;
inline constexpr std::size_t kMaxK = 100'000;

constexpr std::size_t element_bytes(ElementType type) {
  if (type == ElementType::kFloat32) return 4;
  return type == ElementType::kFloat16 || type == ElementType::kBfloat16 ? 2 : 1;
}

std::string_view name_of(ElementType type);
std::string_view name_of(Metric metric);
ElementType parse_element_type(std::string_view name);
Metric parse_metric(std::string_view name);

inline std::size_t row_bytes(const VectorView& vectors) { return vectors.dimension * element_bytes(vectors.type); }
inline std::size_t stride_of(const VectorView& vectors) {
  return vectors.stride_bytes != 0 ? vectors.stride_bytes : row_bytes(vectors);
}
inline const std::byte* row_of(const VectorView& vectors, std::size_t row) {
  const std::byte* start = static_cast<const std::byte*>(vectors.data) + row * stride_of(vectors);
  PageWindow::touch(start);
  return start;
}
inline VectorView slice(const VectorView& vectors, std::size_t begin, std::size_t end) {
  return {row_of(vectors, begin), end - begin, vectors.dimension, vectors.type, vectors.stride_bytes};
}
inline VectorView view_of(std::span<const float> values, std::size_t dimension) {
  return {values.data(), values.size() / dimension, dimension, ElementType::kFloat32};
}

/// Widens `into.size()` elements. Every element type fits a float exactly.
void to_floats(const std::byte* elements, ElementType type, std::span<float> into);

/// Narrows floats to the nearest values of `type`; integers saturate.
void from_floats(std::span<const float> values, ElementType type, std::byte* into);

float squared_length(std::span<const float> vector);

bool is_zero(std::span<const float> vector);

/// Scales to length 1, from any finite length. A zero vector stays as it is.
void normalise(std::span<float> vector);

/// Refuses a dimension out of range, a NaN, an infinity, and a zero vector under cosine or, under the other
/// metrics, a length that float32 distances cannot hold. The error names `what` and the row, counted from 0.
void validate(const VectorView& vectors, Metric metric, std::string_view what, const ThreadPool& pool = ThreadPool());

}  // namespace tiervec
