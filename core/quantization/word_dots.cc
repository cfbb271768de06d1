#include "core/quantization/word_dots.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "core/base/bytes.h"
#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/quantization/word_dots.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

void dot_rows(std::span<const std::int16_t> weights, const std::int8_t* rows, std::span<std::int32_t> out) {
  for (std::size_t i = 0; i < out.size(); ++i) {
    out[i] =
        static_cast<std::int32_t>(std::inner_product(weights.begin(), weights.end(), rows + i * weights.size(), 0LL));
  }
}

std::int32_t dot_one(std::span<const std::int16_t> weights, std::span<const int> shifts, const std::byte* row) {
  std::int64_t sum = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const std::size_t word = i / kWordBlock / shifts.size() * kWordBlock + i % kWordBlock;
    sum += std::int64_t{load<std::int16_t>(row + 2 * word) >> shifts[i / kWordBlock % shifts.size()]} * weights[i];
  }
  return static_cast<std::int32_t>(sum);
}

void score_rows(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places, float* out) {
  for (const std::uint32_t place : places) {
    const std::byte* code = codes + place * scoring.code_bytes;
    const auto trailer = load<std::uint16_t>(code + scoring.code_bytes - 2);
    const float scale = Trailer::scale_at(trailer >> Trailer::kLengthBits);
    const float length = scale * static_cast<float>(trailer & Trailer::kLongest) * scoring.length_factor;
    const auto dot = static_cast<float>(dot_one(scoring.weights, scoring.shifts, code));
    *out++ = scoring.base + scale * (length + (dot + scoring.centring) * scoring.dot_factor);
  }
}

void dot_fields(const FieldLayout& layout, const std::int16_t* weights, std::span<const std::byte* const> codes,
                float* out) {
  for (const std::byte* code : codes) {
    std::int64_t sum = 0;
    for (std::size_t block = 0, band = 0; block < layout.bands.size(); ++block) {
      for (int left = layout.bands[block], shift = 0; left > 0; --left, shift += layout.bits[band++]) {
        for (std::size_t i = 0; i < kWordBlock; ++i) {
          const std::int64_t field =
              load<std::uint16_t>(code + 2 * (block * kWordBlock + i)) >> shift & ((1 << layout.bits[band]) - 1);
          sum += field * weights[band * kWordBlock + i];
        }
      }
    }
    *out++ = static_cast<float>(sum);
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

using Four = hn::CappedTag<std::uint32_t, 4>;

HWY_INLINE hn::Vec<Words> load_words(const std::byte* row, std::size_t at) {
  return hn::LoadU(Words(), reinterpret_cast<const std::int16_t*>(row) + at);
}
HWY_INLINE hn::Vec<Words> load_words(const std::int8_t* row, std::size_t at) {
  return hn::PromoteTo(Words(), hn::LoadU(hn::Rebind<std::int8_t, Words>(), row + at));
}

template <typename Tag>
HWY_INLINE hn::Vec<Four> fold(Tag /*tag*/, hn::Vec<Tag> sums) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    return sums;
  } else {
    const hn::Half<Tag> half;
    return fold(half, hn::Add(hn::LowerHalf(half, sums), hn::UpperHalf(half, sums)));
  }
}

HWY_INLINE hn::Vec<Four> totals(const hn::Vec<Sums> (&sums)[4]) {
  return fold(Sums(), add_interleaved(hn::Repartition<std::uint64_t, Sums>(), add_interleaved(Sums(), sums[0], sums[1]),
                                      add_interleaved(Sums(), sums[2], sums[3])));
}

/// Four rows share each load of weights, and the adding up of lanes.
template <std::size_t Shifts, typename Row>
HWY_INLINE hn::Vec<Four> dot_four(const std::int16_t* weights, std::size_t words, const std::array<int, Shifts>& shifts,
                                  const std::array<Row, 4>& rows) {
  const Words tag;
  hn::Vec<Sums> sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
  for (std::size_t block = 0; block < words; block += kWordBlock, weights += kWordBlock * Shifts) {
    for (std::size_t at = 0; at < kWordBlock; at += hn::Lanes(tag)) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) {
        const auto whole = load_words(rows[i], block + at);
#pragma GCC unroll 8
        for (std::size_t s = 0; s < Shifts; ++s) {
          const auto shifted = s + 1 < Shifts ? hn::ShiftRightSame(whole, shifts[s]) : whole;
          sums[i] = hn::Add(sums[i], products(shifted, hn::LoadU(tag, weights + s * kWordBlock + at)));
        }
      }
    }
  }
  return totals(sums);
}

void dot_rows(std::span<const std::int16_t> weights, const std::int8_t* rows, std::span<std::int32_t> out) {
  const std::size_t length = weights.size();
  for (std::size_t first = 0; first < out.size(); first += 4, rows += 4 * length) {
    const std::array four = {rows, rows + length, rows + 2 * length, rows + 3 * length};
    hn::StoreU(dot_four<1>(weights.data(), weights.size(), {}, four), Four(),
               reinterpret_cast<std::uint32_t*>(&out[first]));
  }
}

void dot_fields(const FieldLayout& layout, const std::int16_t* weights, std::span<const std::byte* const> codes,
                float* out) {
  const hn::RebindToUnsigned<Words> tag;
  const hn::RebindToSigned<Four> ints;
  for (std::size_t first = 0; first < codes.size(); first += 4) {
    std::array<std::size_t, 4> rows;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) rows[i] = std::min(first + i, codes.size() - 1);
    hn::Vec<Sums> sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    for (std::size_t lane = 0; lane < kWordBlock; lane += hn::Lanes(tag)) {
      const std::uint8_t* bits = layout.bits.data();
      const std::int16_t* weight = weights + lane;
      std::size_t at = lane;
      for (const std::uint8_t bands : layout.bands) {
        hn::Vec<decltype(tag)> words[4];
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i) words[i] = hn::BitCast(tag, load_words(codes[rows[i]], at));
        for (const std::uint8_t* end = bits + bands; bits < end; ++bits, weight += kWordBlock) {
          const auto mask = hn::Set(tag, static_cast<std::uint16_t>((1U << *bits) - 1));
          const auto factors = hn::LoadU(Words(), weight);
#pragma GCC unroll 4
          for (std::size_t i = 0; i < 4; ++i) {
            sums[i] = hn::Add(sums[i], products(hn::BitCast(Words(), hn::And(words[i], mask)), factors));
            words[i] = hn::ShiftRightSame(words[i], *bits);
          }
        }
        at += kWordBlock;
      }
    }
    const auto dots = hn::ConvertTo(hn::RebindToFloat<Four>(), hn::BitCast(ints, totals(sums)));
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) out[rows[i]] = hn::ExtractLane(dots, i);
  }
}

/// The last code is repeated to make up a four.
template <std::size_t Shifts>
void score_shifted(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places,
                   float* out) {
  if constexpr (Shifts > 1) {
    if (scoring.shifts.size() < Shifts) return score_shifted<Shifts - 1>(scoring, codes, places, out);
  }
  const hn::RebindToSigned<Four> ints;
  const hn::RebindToFloat<Four> floats;
  std::array<int, Shifts> shifts;
  std::copy_n(scoring.shifts.begin(), Shifts, shifts.begin());
  const std::size_t code_bytes = scoring.code_bytes;
  const std::size_t words = scoring.weights.size() / Shifts;
  for (std::size_t first = 0; first < places.size(); first += 4) {
    std::array<std::size_t, 4> at;
    std::array<const std::byte*, 4> rows;
    auto trailers = hn::Zero(ints);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      at[i] = std::min(first + i, places.size() - 1);
      rows[i] = codes + places[at[i]] * code_bytes;
      trailers = hn::InsertLane(trailers, i, load<std::int32_t>(rows[i] + code_bytes - 4));
    }
    const auto dots = hn::ConvertTo(floats, hn::BitCast(ints, dot_four(scoring.weights.data(), words, shifts, rows)));
    const auto numbers = hn::ShiftRight<16 + Trailer::kLengthBits>(hn::BitCast(Four(), trailers));
    const auto scales = hn::BitCast(
        floats, hn::Add(hn::ShiftLeft<Trailer::kScaleShift>(numbers), hn::Set(Four(), Trailer::kLeastScaleBits)));
    const auto lengths = hn::ConvertTo(floats, hn::And(hn::ShiftRight<16>(trailers), hn::Set(ints, Trailer::kLongest)));
    const auto terms =
        hn::Add(hn::Mul(hn::Mul(scales, lengths), hn::Set(floats, scoring.length_factor)),
                hn::Mul(hn::Add(dots, hn::Set(floats, scoring.centring)), hn::Set(floats, scoring.dot_factor)));
    const auto estimates = hn::Add(hn::Set(floats, scoring.base), hn::Mul(scales, terms));
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) out[at[i]] = hn::ExtractLane(estimates, i);
  }
}

void score_rows(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places, float* out) {
  score_shifted<WordScoring::kMostShifts>(scoring, codes, places, out);
}

#endif

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(dot_rows);
HWY_EXPORT(score_rows);
HWY_EXPORT(dot_fields);

void word_dots(std::span<const std::int16_t> weights, const std::int8_t* rows, std::span<std::int32_t> out) {
  HWY_DYNAMIC_DISPATCH(dot_rows)(weights, rows, out);
}

void field_dots(const FieldLayout& layout, const std::int16_t* weights, std::span<const std::byte* const> codes,
                float* out) {
  HWY_DYNAMIC_DISPATCH(dot_fields)(layout, weights, codes, out);
}

void score_words(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places,
                 float* out) {
  HWY_DYNAMIC_DISPATCH(score_rows)(scoring, codes, places, out);
}

}  // namespace tiervec
#endif
