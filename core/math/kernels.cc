#include "core/math/kernels.h"

#include <cmath>
#include <type_traits>

#include "core/base/bytes.h"
#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/math/kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Widens elements to floats and sums their products.
struct FloatSum {
  using Tag = hn::ScalableTag<float>;
  using Vector = hn::Vec<Tag>;
  Vector sum;

  // Written out, because GCC compiles an implicit constructor without the target of its file.
  HWY_INLINE FloatSum() : sum(hn::Zero(Tag())) {}

  template <typename T>
  static HWY_INLINE Vector widen(const std::byte* from) {
    const auto narrow = hn::LoadU(hn::Rebind<T, Tag>(), reinterpret_cast<const T*>(from));
    if constexpr (std::is_same_v<T, float>) {
      return narrow;
    } else if constexpr (sizeof(T) == 2) {
      return hn::PromoteTo(Tag(), narrow);
    } else {
      return hn::ConvertTo(Tag(), hn::PromoteTo(hn::RebindToSigned<Tag>(), narrow));
    }
  }
  HWY_INLINE void add(Vector a, Vector b) { sum = hn::MulAdd(a, b, sum); }
  HWY_INLINE float total(const FloatSum& other, bool /*is_signed*/) const {
    return hn::GetLane(hn::SumOfLanes(Tag(), hn::Add(sum, other.sum)));
  }
};

template <typename Half, typename Vector>
HWY_INLINE auto fold([[maybe_unused]] Half half, Vector whole) {
#if HWY_TARGET == HWY_SCALAR
  return whole;
#else
  return hn::Add(hn::LowerHalf(half, whole), hn::UpperHalf(half, whole));
#endif
}

/// The same for bytes, in integers. At the largest dimension a total fits 32 bits only if it is read as unsigned.
struct IntegerSum {
  using Tag = hn::ScalableTag<std::int16_t>;
  using Wide = hn::ScalableTag<std::int32_t>;
  using Vector = hn::Vec<Tag>;
  hn::Vec<Wide> low;
  hn::Vec<Wide> high;

  HWY_INLINE IntegerSum() : low(hn::Zero(Wide())), high(low) {}

  template <typename T>
  static HWY_INLINE Vector widen(const std::byte* from) {
    return hn::PromoteTo(Tag(), hn::LoadU(hn::Rebind<T, Tag>(), reinterpret_cast<const T*>(from)));
  }
  HWY_INLINE void add(Vector a, Vector b) { low = hn::ReorderWidenMulAccumulate(Wide(), a, b, low, high); }
  HWY_INLINE float total(const IntegerSum& other, bool is_signed) const {
    const hn::RebindToUnsigned<Wide> unsigned_tag;
    const auto lanes = hn::Add(hn::BitCast(unsigned_tag, hn::Add(low, high)),
                               hn::BitCast(unsigned_tag, hn::Add(other.low, other.high)));
    // The halves are added first, because GCC sums a whole 512-bit vector as signed numbers.
    const hn::Half<decltype(unsigned_tag)> half;
    const std::uint32_t bits = hn::GetLane(hn::SumOfLanes(half, fold(half, lanes)));
    return is_signed ? static_cast<float>(static_cast<std::int32_t>(bits)) : static_cast<float>(bits);
  }
};

template <PairOp Op, typename Sum>
struct PairSums {
  Sum value;
  Sum norm;

  HWY_INLINE PairSums() : value(), norm() {}

  HWY_INLINE void add(typename Sum::Vector a, typename Sum::Vector b) {
    if constexpr (Op == PairOp::kSquaredL2) a = b = hn::Sub(a, b);
    value.add(a, b);
    if constexpr (Op == PairOp::kDotOverNorm) norm.add(b, b);
  }
};

template <PairOp Op, typename A, typename B>
float compare(const std::byte* a, const std::byte* b, std::size_t dimension) {
  using Sum = std::conditional_t<sizeof(A) == 1, IntegerSum, FloatSum>;
  constexpr typename Sum::Tag kTag;
  constexpr std::size_t kLanes = hn::MaxLanes(kTag);
  if (HWY_UNLIKELY(dimension < kLanes)) {
    std::byte padded_a[kLanes * sizeof(A)] = {};
    std::byte padded_b[kLanes * sizeof(B)] = {};
    std::memcpy(padded_a, a, dimension * sizeof(A));
    std::memcpy(padded_b, b, dimension * sizeof(B));
    return compare<Op, A, B>(padded_a, padded_b, kLanes);
  }
  PairSums<Op, Sum> even;  // two chains, so that an addition need not wait for the last
  PairSums<Op, Sum> odd;
  std::size_t i = 0;
  for (; i + 2 * kLanes <= dimension; i += 2 * kLanes) {
    even.add(Sum::template widen<A>(a + i * sizeof(A)), Sum::template widen<B>(b + i * sizeof(B)));
    odd.add(Sum::template widen<A>(a + (i + kLanes) * sizeof(A)), Sum::template widen<B>(b + (i + kLanes) * sizeof(B)));
  }
  for (; i < dimension; i += kLanes) {
    // The last load steps back to stay inside the vectors, and blanks the lanes that were already counted.
    const std::size_t at = HWY_MIN(i, dimension - kLanes);
    const auto counted = hn::FirstN(kTag, i - at);
    even.add(hn::IfThenZeroElse(counted, Sum::template widen<A>(a + at * sizeof(A))),
             hn::IfThenZeroElse(counted, Sum::template widen<B>(b + at * sizeof(B))));
  }
  const float value = even.value.total(odd.value, std::is_same_v<A, std::int8_t> && Op != PairOp::kSquaredL2);
  if constexpr (Op != PairOp::kDotOverNorm) return value;
  const float squared = even.norm.total(odd.norm, false);
  return is_sound_square(squared) ? value / std::sqrt(squared) : NAN;
}

template <PairOp Op, typename B>
PairKernel kernel_for(bool float_a) {
  return float_a ? compare<Op, float, B> : compare<Op, B, B>;
}

template <PairOp Op>
PairKernel kernel_for(bool float_a, ElementType b) {
  switch (b) {
    case ElementType::kFloat16:
      return kernel_for<Op, hwy::float16_t>(float_a);
    case ElementType::kBfloat16:
      return kernel_for<Op, hwy::bfloat16_t>(float_a);
    case ElementType::kUint8:
      return kernel_for<Op, std::uint8_t>(float_a);
    case ElementType::kInt8:
      return kernel_for<Op, std::int8_t>(float_a);
    default:
      return compare<Op, float, float>;
  }
}

PairKernel find_pair_kernel(PairOp op, bool float_a, ElementType b) {
  if (op == PairOp::kSquaredL2) return kernel_for<PairOp::kSquaredL2>(float_a, b);
  return op == PairOp::kDot ? kernel_for<PairOp::kDot>(float_a, b) : kernel_for<PairOp::kDotOverNorm>(float_a, b);
}

/// Compares the point with `Width` vectors' worth of columns, whose sums stay in registers.
template <PairOp Op, std::size_t Width>
HWY_INLINE void compare_strip(std::span<const float> point, const float* matrix, std::size_t columns, float* out) {
  constexpr FloatSum::Tag kTag;
  constexpr std::size_t kLanes = hn::MaxLanes(kTag);
  PairSums<Op, FloatSum> sums[Width];
  for (const float value : point) {
    const auto spread = hn::Set(kTag, value);
#pragma GCC unroll 8
    for (std::size_t j = 0; j < Width; ++j) sums[j].add(spread, hn::LoadU(kTag, matrix + j * kLanes));
    matrix += columns;
  }
#pragma GCC unroll 8
  for (std::size_t j = 0; j < Width; ++j) hn::StoreU(sums[j].value.sum, kTag, out + j * kLanes);
}

template <PairOp Op>
void compare_strips(std::span<const float> point, const float* matrix, std::span<float> out) {
  constexpr std::size_t kLanes = hn::MaxLanes(FloatSum::Tag());
  const std::size_t columns = out.size();
  std::size_t at = 0;
  for (; at + 8 * kLanes <= columns; at += 8 * kLanes) compare_strip<Op, 8>(point, matrix + at, columns, &out[at]);
  for (; at + 2 * kLanes <= columns; at += 2 * kLanes) compare_strip<Op, 2>(point, matrix + at, columns, &out[at]);
  for (; at < columns; at += kLanes) compare_strip<Op, 1>(point, matrix + at, columns, &out[at]);
}

void compare_columns(PairOp op, std::span<const float> point, const float* matrix, std::span<float> out) {
  if (op == PairOp::kDot) return compare_strips<PairOp::kDot>(point, matrix, out);
  compare_strips<PairOp::kSquaredL2>(point, matrix, out);
}

std::size_t find_minimum(std::span<const float> values) {
  constexpr FloatSum::Tag kTag;
  constexpr std::size_t kLanes = hn::MaxLanes(kTag);
  auto least = hn::LoadU(kTag, values.data());
  for (std::size_t i = kLanes; i < values.size(); i += kLanes) least = hn::Min(least, hn::LoadU(kTag, &values[i]));
  least = hn::MinOfLanes(kTag, least);
  // A second pass with no branch: one that left early would be mispredicted every time.
  const hn::RebindToSigned<FloatSum::Tag> places;
  auto first = hn::Zero(places);
  auto found = hn::Set(places, static_cast<std::int32_t>(values.size() - 1));
  for (std::size_t i = 0; i < values.size(); i += kLanes) {
    const auto equal = hn::RebindMask(places, hn::Eq(least, hn::LoadU(kTag, &values[i])));
    found = hn::IfThenElse(equal, hn::Min(found, hn::Add(first, hn::Iota(places, 0))), found);
    first = hn::Add(first, hn::Set(places, kLanes));
  }
  return hn::GetLane(hn::MinOfLanes(places, found));
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(find_pair_kernel);
HWY_EXPORT(compare_columns);
HWY_EXPORT(find_minimum);
HWY_EXPORT(target_name);

PairKernel pair_kernel(PairOp op, ElementType a, ElementType b) {
  return HWY_DYNAMIC_DISPATCH(find_pair_kernel)(op, a == ElementType::kFloat32, b);
}

void compare_with_columns(PairOp op, std::span<const float> point, const float* matrix, std::span<float> out) {
  HWY_DYNAMIC_DISPATCH(compare_columns)(op, point, matrix, out);
}

std::size_t place_of_minimum(std::span<const float> values) { return HWY_DYNAMIC_DISPATCH(find_minimum)(values); }

const char* simd_target() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

}  // namespace tiervec
#endif
