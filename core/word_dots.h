// Dot products of rows of 16-bit words with integer weights: the one kernel of the rotated quantizer.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace tiervec {

/// Rows are read this many words at a time, and so up to 30 bytes past their last.
inline constexpr std::size_t kWordBlock = 16;

struct WordWeights {
  /// For each block of a row, for each of `shifts`, a weight for each word of the block. None is -32768.
  std::span<const std::int16_t> values;
  std::span<const int> shifts;
};

/// For the row at each of `places`, the sum over its signed words and the shifts of (word >> shift) * weight, modulo
/// 2^32. `out` has room for a multiple of four.
void word_dots(const WordWeights& weights, const std::byte* rows, std::size_t row_bytes,
               std::span<const std::uint32_t> places, std::int32_t* out);

}  // namespace tiervec
