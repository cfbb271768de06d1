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

#include "core/math/simd_ops-inl.h"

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

// A wider load than a block would reach into the next cache line for most short codes. So a vector of 512 bits holds
// a block of each of two codes. Four vectors share each load of weights, and the adding up of lanes.
using Words = hn::CappedTag<std::int16_t, kWordBlock>;
using AllWords = hn::Repartition<std::int16_t, Sums>;
constexpr std::size_t kCodesInVector = 2 * kSumLanes / hn::MaxLanes(Words());
constexpr std::size_t kBatch = 4 * kCodesInVector;
constexpr bool kHasManyRegisters = HWY_MAX_BYTES == 64;
using Batch = hn::CappedTag<std::int32_t, kBatch>;
using BatchFloats = hn::RebindToFloat<Batch>;
using Codes = std::array<const std::byte*, kBatch>;

HWY_INLINE hn::Vec<AllWords> load_words(const void* low, [[maybe_unused]] const void* high) {
  const auto words = hn::LoadU(Words(), static_cast<const std::int16_t*>(low));
#if HWY_MAX_BYTES == 64
  return hn::Combine(AllWords(), hn::LoadU(Words(), static_cast<const std::int16_t*>(high)), words);
#else
  return words;
#endif
}

HWY_INLINE SumVector load_weights(const std::int16_t* weights) {
#if HWY_MAX_BYTES == 64
  return {_mm512_maskz_broadcast_i64x4(0xFF, hn::LoadU(Words(), weights).raw)};
#else
  return hn::BitCast(Sums(), hn::LoadU(Words(), weights));
#endif
}

HWY_INLINE hn::Vec<AllWords> load_codes(const Codes& codes, std::size_t i, std::size_t word) {
  return load_words(codes[i] + 2 * word, codes[i + kBatch - 4] + 2 * word);
}

HWY_INLINE hn::Vec<BatchFloats> batch_totals(const SumVector (&sums)[4]) {
#if HWY_MAX_BYTES == 64
  const hn::Half<Sums> half;
  const SumVector parts = block_totals(sums);
  const auto low = hn::LowerHalf(half, parts);
  const auto high = hn::UpperHalf(half, parts);
  const auto whole = hn::Add(hn::ConcatLowerLower(half, high, low), hn::ConcatUpperUpper(half, high, low));
#else
  const auto whole = totals(sums);
#endif
  return hn::ConvertTo(BatchFloats(), hn::BitCast(Batch(), whole));
}

/// Calls `score` for batches of items, and stores what it gives. The last batch steps back to be whole; where there are
/// too few for that, the last item is repeated.
template <typename Item, typename Score>
HWY_INLINE void in_batches(std::span<const Item> items, float* out, Score score) {
  if (items.empty()) return;
  std::array<Item, kBatch> padded;
  std::array<float, kBatch> results;
  const bool is_short = items.size() < kBatch;
  if (is_short) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBatch; ++i) padded[i] = items[std::min(i, items.size() - 1)];
  }
  const std::span<const Item> all = is_short ? padded : items;
  for (std::size_t done = 0; done < all.size(); done += kBatch) {
    const std::size_t first = std::min(done, all.size() - kBatch);
    hn::StoreU(score(&all[first]), BatchFloats(), (is_short ? results.data() : out) + first);
  }
  if (is_short) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBatch; ++i) out[std::min(i, items.size() - 1)] = results[i];
  }
}

template <typename Tag>
HWY_INLINE SumVector widen(Tag tag, const void* from) {
  return hn::BitCast(Sums(), hn::PromoteTo(AllWords(), hn::LoadU(tag, static_cast<const std::int8_t*>(from))));
}

HWY_INLINE void add_row_products(SumVector (&sums)[4], const std::int16_t* weights, const std::int8_t* rows,
                                 std::size_t stride) {
  const SumVector factors = load_bytes(weights);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i)
    sums[i] = add_word_products(sums[i], widen(hn::Rebind<std::int8_t, AllWords>(), rows + i * stride), factors);
}

/// The kernels keep two sets of sums, so that a product need not wait for the one before.
HWY_INLINE void add_sums(SumVector (&sums)[4], const SumVector (&others)[4]) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i) sums[i] = hn::Add(sums[i], others[i]);
}

void dot_rows(std::span<const std::int16_t> weights, const std::int8_t* rows, std::span<std::int32_t> out) {
  constexpr std::size_t kStep = 2 * kSumLanes;
  const std::size_t length = weights.size();
  for (std::size_t first = 0; first < out.size(); first += 4, rows += 4 * length) {
    SumVector sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    SumVector others[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    std::size_t at = 0;
    for (; at + 2 * kStep <= length; at += 2 * kStep) {
      add_row_products(sums, &weights[at], rows + at, length);
      add_row_products(others, &weights[at + kStep], rows + at + kStep, length);
    }
    if (at + kStep <= length) {
      add_row_products(sums, &weights[at], rows + at, length);
      at += kStep;
    }
    add_sums(sums, others);
#if HWY_MAX_BYTES == 64
    // One block is left.
    for (std::size_t i = 0; i < 4 && at < length; ++i) {
      const auto block = hn::PromoteTo(Words(), hn::LoadU(hn::Rebind<std::int8_t, Words>(), rows + i * length + at));
      sums[i] = add_word_products(sums[i], hn::BitCast(Sums(), hn::ZeroExtendVector(AllWords(), block)),
                                  load_weights(&weights[at]));
    }
#endif
    hn::StoreU(totals(sums), Four(), reinterpret_cast<std::uint32_t*>(&out[first]));
  }
}

struct FieldDots {
  const FieldLayout& layout;
  const std::int16_t* weights;

  HWY_INLINE hn::Vec<BatchFloats> operator()(const std::byte* const* batch) const {
    const hn::RebindToUnsigned<AllWords> tag;
    Codes codes;
    std::copy_n(batch, kBatch, codes.begin());
    SumVector sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    for (std::size_t lane = 0; lane < kWordBlock; lane += hn::Lanes(Words())) {
      const std::uint8_t* bits = layout.bits.data();
      const std::int16_t* weight = weights + lane;
      std::size_t at = lane;
      for (const std::uint8_t bands : layout.bands) {
        hn::Vec<decltype(tag)> words[4];
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i) words[i] = hn::BitCast(tag, load_codes(codes, i, at));
        for (const std::uint8_t* end = bits + bands; bits < end; ++bits, weight += kWordBlock) {
          const auto mask = hn::BitCast(tag, hn::Set(Sums(), kFieldMasks[*bits]));
          const SumVector factors = load_weights(weight);
#pragma GCC unroll 4
          for (std::size_t i = 0; i < 4; ++i) {
            sums[i] = add_word_products(sums[i], hn::BitCast(Sums(), hn::And(words[i], mask)), factors);
            words[i] = hn::ShiftRightSame(words[i], *bits);
          }
        }
        at += kWordBlock;
      }
    }
    return batch_totals(sums);
  }

  /// For two words, by the bits of a field.
  static constexpr std::array<std::uint32_t, 9> kFieldMasks = {0,         0x01'0001, 0x03'0003, 0x07'0007, 0x0F'000F,
                                                               0x1F'001F, 0x3F'003F, 0x7F'007F, 0xFF'00FF};
};

void dot_fields(const FieldLayout& layout, const std::int16_t* weights, std::span<const std::byte* const> codes,
                float* out) {
  in_batches(codes, out, FieldDots{layout, weights});
}

template <std::size_t Shifts>
struct WordScores {
  const WordScoring& scoring;
  const std::byte* all_codes;

  HWY_INLINE hn::Vec<BatchFloats> operator()(const std::uint32_t* places) const {
    const std::size_t code_bytes = scoring.code_bytes;
    Codes codes;
    std::array<std::int32_t, kBatch> last_words;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kBatch; ++i) {
      codes[i] = all_codes + places[i] * code_bytes;
      last_words[i] = load<std::uint16_t>(codes[i] + code_bytes - 2);
    }
    SumVector sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    SumVector others[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
    const std::int16_t* weights = scoring.weights.data();
    for (std::size_t block = 0; 2 * block + 2 < code_bytes; block += kWordBlock, weights += kWordBlock * Shifts) {
      for (std::size_t at = 0; at < kWordBlock; at += hn::Lanes(Words())) {
        hn::Vec<AllWords> words[4];
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i) words[i] = load_codes(codes, i, block + at);
#pragma GCC unroll 8
        for (std::size_t s = 0; s < Shifts; ++s) {
          const SumVector factors = load_weights(weights + s * kWordBlock + at);
#pragma GCC unroll 4
          for (std::size_t i = 0; i < 4; ++i) {
            const auto shifted = s + 1 < Shifts ? hn::ShiftRightSame(words[i], scoring.shifts[s]) : words[i];
            SumVector& sum = kHasManyRegisters && s % 2 == 1 ? others[i] : sums[i];
            sum = add_word_products(sum, hn::BitCast(Sums(), shifted), factors);
          }
        }
      }
    }
    add_sums(sums, others);
    const BatchFloats floats;
    const auto trailers = hn::LoadU(Batch(), last_words.data());
    const auto numbers = hn::ShiftLeft<Trailer::kScaleShift>(hn::ShiftRight<Trailer::kLengthBits>(trailers));
    const auto scales = hn::BitCast(floats, hn::Add(numbers, hn::Set(Batch(), Trailer::kLeastScaleBits)));
    const auto lengths = hn::ConvertTo(floats, hn::And(trailers, hn::Set(Batch(), Trailer::kLongest)));
    const auto dots = hn::Add(batch_totals(sums), hn::Set(floats, scoring.centring));
    const auto terms = hn::Add(hn::Mul(hn::Mul(scales, lengths), hn::Set(floats, scoring.length_factor)),
                               hn::Mul(dots, hn::Set(floats, scoring.dot_factor)));
    return hn::Add(hn::Set(floats, scoring.base), hn::Mul(scales, terms));
  }
};

template <std::size_t Shifts>
void score_shifted(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places,
                   float* out) {
  if constexpr (Shifts > 1) {
    if (scoring.shifts.size() < Shifts) return score_shifted<Shifts - 1>(scoring, codes, places, out);
  }
  in_batches(places, out, WordScores<Shifts>{scoring, codes});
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
