// Where a byte of a striped section lies: its units go to the members in turn.
#pragma once

#include <algorithm>
#include <cstdint>

namespace tiervec::stripe {

/// Long enough that few reads span two, and short enough that a hot part of a section lies on every member.
inline constexpr std::uint64_t kUnitBytes = 64 << 10;

constexpr std::size_t member_of(std::uint64_t offset, std::size_t members) { return offset / kUnitBytes % members; }

/// In that member's share of the section.
constexpr std::uint64_t offset_in_share(std::uint64_t offset, std::size_t members) {
  return offset / kUnitBytes / members * kUnitBytes + offset % kUnitBytes;
}

constexpr std::uint64_t share_bytes(std::uint64_t size, std::size_t member, std::size_t members) {
  const std::uint64_t row = kUnitBytes * members;
  return size / row * kUnitBytes + std::min(kUnitBytes, size % row - std::min(size % row, member * kUnitBytes));
}

}  // namespace tiervec::stripe
