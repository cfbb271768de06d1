// Merges a few keys into a short sorted array, with no branch on where they go.
#pragma once

#include <cstddef>
#include <cstdint>

namespace tiervec {

inline constexpr std::int64_t kNoKey = INT64_MAX;
inline constexpr std::size_t kKeysAtOnce = 4;
/// The array is worked on in whole blocks of up to so many keys.
inline constexpr std::size_t kKeyBlock = 8;

/// Merges kKeysAtOnce keys, of which the last may be kNoKey, into the blocks that cover keys[first, end). None of them
/// belongs before `first`, and those pushed off the last block are lost. Returns whether one of them met a key that
/// differs from it in the lowest bit at most.
bool merge_keys(std::int64_t* keys, std::size_t first, std::size_t end, const std::int64_t* added);

}  // namespace tiervec
