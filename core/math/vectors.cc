#include "core/math/vectors.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/math/kernels.h"

namespace tiervec {
namespace {

constexpr Named<ElementType> kElementTypes[] = {{"float32", ElementType::kFloat32},
                                                {"float16", ElementType::kFloat16},
                                                {"bfloat16", ElementType::kBfloat16},
                                                {"uint8", ElementType::kUint8},
                                                {"int8", ElementType::kInt8}};
constexpr Named<Metric> kMetrics[] = {{"l2", Metric::kL2}, {"ip", Metric::kInnerProduct}, {"cosine", Metric::kCosine}};

// Two vectors within this squared length, and the transforms of them that a build makes, have a finite distance.
constexpr float kMaxSquaredLength = 1e36F;

// With no branch, so that a loop of it is vectorised.
float from_float16(std::uint32_t bits) {
  const std::uint32_t magnitude = bits & 0x7FFFU;
  const auto finite = std::bit_cast<std::uint32_t>(std::bit_cast<float>(magnitude << 13) * 0x1p112F);
  const std::uint32_t is_not_finite = (magnitude + 0x400) >> 15;
  return std::bit_cast<float>(finite | ((0 - is_not_finite) & 0x7F80'0000U) | (bits & 0x8000U) << 16);
}

std::uint16_t to_float16(float value) {
  const float magnitude = std::min(std::fabs(value), 65504.0F);
  const auto bits = std::bit_cast<std::uint32_t>(magnitude);
  const std::uint32_t normal = (bits - (112U << 23) + 0xFFF + ((bits >> 13) & 1)) >> 13;
  // Floats from 0.5 up are 2^-24 apart, as subnormal halves are, so the addition does the rounding.
  const std::uint32_t subnormal = std::bit_cast<std::uint32_t>(magnitude + 0.5F) - std::bit_cast<std::uint32_t>(0.5F);
  return (std::signbit(value) ? 0x8000 : 0) | (magnitude < 0x1p-14F ? subnormal : normal);
}

std::uint16_t to_bfloat16(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  return (bits + 0x7FFF + ((bits >> 16) & 1)) >> 16;
}

template <typename T>
T to_integer(float value) {
  const float clamped = std::clamp<float>(value, std::numeric_limits<T>::min(), std::numeric_limits<T>::max());
  return static_cast<T>(static_cast<int>(clamped + 128.5F) - 128);
}

template <typename T, typename Convert>
void widen(const std::byte* elements, std::span<float> into, Convert convert) {
#pragma omp simd
  for (std::size_t i = 0; i < into.size(); ++i) into[i] = convert(load<T>(elements + i * sizeof(T)));
}

template <typename Convert>
void narrow(std::span<const float> values, std::byte* into, Convert convert) {
#pragma omp simd
  for (std::size_t i = 0; i < values.size(); ++i) store(into + i * sizeof(convert(0.0F)), convert(values[i]));
}

void normalise_in_doubles(std::span<float> vector) {
  double squared = 0;
  for (const double value : vector) squared += value * value;
  if (squared == 0) return;
  const double inverse = 1 / std::sqrt(squared);
  for (float& value : vector) value = static_cast<float>(value * inverse);
}

void validate_rows(const VectorView& vectors, std::size_t begin, std::size_t end, Metric metric,
                   std::string_view what) {
  const PairKernel dot = pair_kernel(PairOp::kDot, vectors.type, vectors.type);
  std::vector<float> values;
  for (std::size_t row = begin; row < end; ++row) {
    const float squared = dot(row_of(vectors, row), row_of(vectors, row), vectors.dimension);
    const bool may_be_zero = metric == Metric::kCosine && squared == 0;
    if (squared <= kMaxSquaredLength && !may_be_zero && vectors.type != ElementType::kFloat16) continue;
    // Some instruction sets widen a float16 infinity to a finite number, so those rows are always looked at.
    values.resize(vectors.dimension);
    to_floats(row_of(vectors, row), vectors.type, values);
    const auto bad = std::ranges::find_if(values, [](float value) { return !std::isfinite(value); });
    if (bad != values.end()) {
      refuse("{}: row {} holds {} at column {}; remove or mend it (rows count from 0)", what, row,
             std::isnan(*bad) ? "NaN" : "infinity", bad - values.begin());
    }
    if (may_be_zero && is_zero(values)) {
      refuse("{}: row {} is a zero vector, which has no cosine (rows count from 0)", what, row);
    }
    if (squared > kMaxSquaredLength && metric != Metric::kCosine) {
      refuse("{}: row {} is longer than 1e18, so its distances overflow float32; scale the vectors", what, row);
    }
  }
}

}  // namespace

std::string_view name_of(ElementType type) { return name_in(kElementTypes, type); }
std::string_view name_of(Metric metric) { return name_in(kMetrics, metric); }

ElementType parse_element_type(std::string_view name) {
  constexpr Named<std::string_view> kAliases[] = {{"float", "float32"}, {"f32", "float32"}, {"fp32", "float32"},
                                                  {"half", "float16"},  {"f16", "float16"}, {"fp16", "float16"},
                                                  {"bf16", "bfloat16"}, {"u8", "uint8"},    {"i8", "int8"}};
  return parse_name("element type", unalias(name, kAliases), kElementTypes);
}

Metric parse_metric(std::string_view name) {
  constexpr Named<std::string_view> kAliases[] = {{"l2", "l2"},         {"euclidean", "l2"},     {"sqeuclidean", "l2"},
                                                  {"ip", "ip"},         {"dot", "ip"},           {"dot_product", "ip"},
                                                  {"dotproduct", "ip"}, {"inner_product", "ip"}, {"mips", "ip"},
                                                  {"cosine", "cosine"}, {"cos", "cosine"},       {"angular", "cosine"}};
  return parse_name("metric", unalias(name, kAliases), kMetrics);
}

void to_floats(const std::byte* elements, ElementType type, std::span<float> into) {
  const auto same = [](auto value) { return static_cast<float>(value); };
  switch (type) {
    case ElementType::kFloat32:
      return widen<float>(elements, into, same);
    case ElementType::kFloat16:
      return widen<std::uint16_t>(elements, into, from_float16);
    case ElementType::kBfloat16:
      return widen<std::uint16_t>(elements, into, [](std::uint32_t bits) { return std::bit_cast<float>(bits << 16); });
    case ElementType::kUint8:
      return widen<std::uint8_t>(elements, into, same);
    case ElementType::kInt8:
      return widen<std::int8_t>(elements, into, same);
  }
}

void from_floats(std::span<const float> values, ElementType type, std::byte* into) {
  switch (type) {
    case ElementType::kFloat32:
      return narrow(values, into, [](float value) { return value; });
    case ElementType::kFloat16:
      return narrow(values, into, to_float16);
    case ElementType::kBfloat16:
      return narrow(values, into, to_bfloat16);
    case ElementType::kUint8:
      return narrow(values, into, [](float value) { return to_integer<std::uint8_t>(value); });
    case ElementType::kInt8:
      return narrow(values, into, [](float value) { return to_integer<std::int8_t>(value); });
  }
}

float squared_length(std::span<const float> vector) {
  const std::byte* bytes = bytes_of(vector).data();
  return pair_kernel(PairOp::kDot, ElementType::kFloat32, ElementType::kFloat32)(bytes, bytes, vector.size());
}

bool is_zero(std::span<const float> vector) {
  return std::ranges::all_of(vector, [](float value) { return value == 0; });
}

void normalise(std::span<float> vector) {
  const float squared = squared_length(vector);
  if (!is_sound_square(squared)) return normalise_in_doubles(vector);
  const float inverse = 1 / std::sqrt(squared);
#pragma omp simd
  for (std::size_t i = 0; i < vector.size(); ++i) vector[i] *= inverse;
}

void validate(const VectorView& vectors, Metric metric, std::string_view what, const ThreadPool& pool) {
  constexpr std::size_t kValuesAtOnce = 1 << 19;
  if (vectors.dimension == 0 || vectors.dimension > kMaxDimension) {
    refuse("{}: the dimension is {}, but must be from 1 to {}", what, vectors.dimension, kMaxDimension);
  }
  if (vectors.count > 0 && vectors.data == nullptr) refuse("{}: {} rows, but no data", what, vectors.count);
  if (element_bytes(vectors.type) == 1 && metric != Metric::kCosine) return;
  std::optional<PageWindow> window;
  if (vectors.count * stride_of(vectors) > PageWindow::kLeastBytes) window.emplace();
  const std::size_t grain = divide_up(kValuesAtOnce, vectors.dimension);
  pool.run("", vectors.count, grain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    validate_rows(vectors, begin, end, metric, what);
  });
}

}  // namespace tiervec
