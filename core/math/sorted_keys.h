// Sorts and merges short arrays of keys, with no branch on how they compare.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace tiervec {

inline constexpr std::int64_t kNoKey = INT64_MAX;
inline constexpr std::size_t kKeysAtOnce = 4;
/// The array is worked on in whole blocks of up to so many keys.
inline constexpr std::size_t kKeyBlock = 8;

/// Merges kKeysAtOnce keys, of which the last may be kNoKey, into the blocks that cover keys[first, end). None of them
/// belongs before `first`, and those pushed off the last block are lost. Returns whether one of them met a key that
/// differs from it in the lowest bit at most.
bool merge_keys(std::int64_t* keys, std::size_t first, std::size_t end, const std::int64_t* added);

inline constexpr std::size_t kMostCompared = 64;

/// Bit i says that values[i] is not above the limit, as a NaN never is. There are at most kMostCompared values.
std::uint64_t not_above(float limit, std::span<const float> values);

inline constexpr std::size_t kRankBlock = 64;

/// For each key, how many are below it. It reads and writes whole blocks of kRankBlock.
void rank_keys(std::span<const std::int32_t> keys, std::int32_t* ranks);

}  // namespace tiervec
