// Dot products with weights of 16 bits: the kernels of the rotated and multilevel quantizers. No weight is -32768,
// and sums are modulo 2^32.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace tiervec {

/// Rows are read this many words at a time, and so up to 30 bytes past their last.
inline constexpr std::size_t kWordBlock = 16;

/// `rows` has a row as long as `weights`, in whole blocks, for each place of `out`. There is a multiple of four.
void word_dots(std::span<const std::int16_t> weights, const std::int8_t* rows, std::span<std::int32_t> out);

/// The last word of a code: six bits of scale, as a small float from 1/32 to 7.5, above ten of squared length.
struct Trailer {
  static constexpr int kLengthBits = 10;
  static constexpr int kLongest = (1 << kLengthBits) - 1;
  static constexpr int kScales = 64;
  static constexpr int kScaleShift = 20;
  static constexpr std::uint32_t kLeastScaleBits = std::bit_cast<std::uint32_t>(1.0F / 32);

  static int number_of(float scale) {
    return static_cast<int>(std::bit_cast<std::uint32_t>(std::clamp(scale, 1.0F / 32, 7.5F)) - kLeastScaleBits) >>
           kScaleShift;
  }
  static float scale_at(std::uint32_t number) {
    return std::bit_cast<float>(kLeastScaleBits + (number << kScaleShift));
  }
};

/// A code's score is base + scale * (scale * length * length_factor + (dot + centring) * dot_factor), where dot is the
/// sum over its signed words and the shifts of (word >> shift) * weight.
struct WordScoring {
  static constexpr std::size_t kMostShifts = 6;

  std::size_t code_bytes = 0;
  std::span<const int> shifts;        ///< The last is 0.
  std::vector<std::int16_t> weights;  ///< For each block of a code, for each shift, one for each word of the block.
  float base = 0;
  float length_factor = 0;
  float dot_factor = 0;
  float centring = 0;
};

void score_words(const WordScoring& scoring, const std::byte* codes, std::span<const std::uint32_t> places, float* out);

/// Where the fields of a code lie in its blocks of words.
struct FieldLayout {
  std::vector<std::uint8_t> bands;  ///< How many each block has.
  std::vector<std::uint8_t> bits;   ///< Of each band, block after block, from the lowest bits of a word up.
};

/// For each code, the sum of its fields times their weights. There are kWordBlock weights for each band.
void field_dots(const FieldLayout& layout, const std::int16_t* weights, std::span<const std::byte* const> codes,
                float* out);

}  // namespace tiervec
