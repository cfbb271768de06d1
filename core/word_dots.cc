#include "core/word_dots.h"

#include "core/bytes.h"
#include "core/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/word_dots.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

void dot_rows(const WordWeights& weights, const std::byte* rows, std::size_t row_bytes,
              std::span<const std::uint32_t> places, std::int32_t* out) {
  for (const std::uint32_t place : places) {
    std::int64_t sum = 0;
    for (std::size_t i = 0; i < weights.values.size(); ++i) {
      const std::size_t word = i / kWordBlock / weights.shifts.size() * kWordBlock + i % kWordBlock;
      const int shift = weights.shifts[i / kWordBlock % weights.shifts.size()];
      sum += std::int64_t{load<std::int16_t>(rows + place * row_bytes + 2 * word) >> shift} * weights.values[i];
    }
    *out++ = static_cast<std::int32_t>(sum);
  }
}

#else

// A wider load would reach into the next cache line for most short codes.
using Words = hn::CappedTag<std::int16_t, kWordBlock>;
using Sums = hn::Repartition<std::uint32_t, Words>;

HWY_INLINE hn::Vec<Sums> products(hn::Vec<Words> a, hn::Vec<Words> b) {
  const hn::RebindToSigned<Sums> wide;
  auto high = hn::Zero(wide);
  const auto low = hn::ReorderWidenMulAccumulate(wide, a, b, hn::Zero(wide), high);
  return hn::Add(hn::BitCast(Sums(), low), hn::BitCast(Sums(), high));
}

template <typename Tag>
HWY_INLINE hn::Vec<Sums> add_interleaved(Tag tag, hn::Vec<Sums> a, hn::Vec<Sums> b) {
  const auto x = hn::BitCast(tag, a);
  const auto y = hn::BitCast(tag, b);
  return hn::Add(hn::BitCast(Sums(), hn::InterleaveLower(tag, x, y)),
                 hn::BitCast(Sums(), hn::InterleaveUpper(tag, x, y)));
}

template <typename Tag>
HWY_INLINE void store_four(Tag tag, hn::Vec<Tag> sums, std::int32_t* out) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    hn::StoreU(sums, tag, reinterpret_cast<std::uint32_t*>(out));
  } else {
    const hn::Half<Tag> half;
    store_four(half, hn::Add(hn::LowerHalf(half, sums), hn::UpperHalf(half, sums)), out);
  }
}

/// Four rows share each load of weights, and the adding up of lanes. The last is repeated to make up the four.
void dot_rows(const WordWeights& weights, const std::byte* rows, std::size_t row_bytes,
              std::span<const std::uint32_t> places, std::int32_t* out) {
  const Words tag;
  const std::span<const int> shifts = weights.shifts;
  const std::size_t words = weights.values.size() / shifts.size();
  for (std::size_t first = 0; first < places.size(); first += 4) {
    const std::int16_t* row[4];
    hn::Vec<Sums> sums[4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      row[i] = reinterpret_cast<const std::int16_t*>(rows + places[HWY_MIN(first + i, places.size() - 1)] * row_bytes);
      sums[i] = hn::Zero(Sums());
    }
    for (std::size_t at = 0; at < words; at += hn::Lanes(tag)) {
      const std::int16_t* weight =
          weights.values.data() + at / kWordBlock * kWordBlock * shifts.size() + at % kWordBlock;
      hn::Vec<Words> block[4];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) block[i] = hn::LoadU(tag, row[i] + at);
      for (const int shift : shifts) {
        const auto factors = hn::LoadU(tag, weight);
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i) {
          sums[i] = hn::Add(sums[i], products(hn::ShiftRightSame(block[i], shift), factors));
        }
        weight += kWordBlock;
      }
    }
    const auto totals =
        add_interleaved(hn::Repartition<std::uint64_t, Sums>(), add_interleaved(Sums(), sums[0], sums[1]),
                        add_interleaved(Sums(), sums[2], sums[3]));
    store_four(Sums(), totals, out + first);
  }
}

#endif

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(dot_rows);

void word_dots(const WordWeights& weights, const std::byte* rows, std::size_t row_bytes,
               std::span<const std::uint32_t> places, std::int32_t* out) {
  HWY_DYNAMIC_DISPATCH(dot_rows)(weights, rows, row_bytes, places, out);
}

}  // namespace tiervec
#endif
