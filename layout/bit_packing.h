// Lists of numbers packed to a fixed width of at most 32 bits, lowest bit first.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "core/base/bytes.h"

namespace tiervec {

/// The width that holds every number below `count`.
constexpr unsigned bits_for(std::uint64_t count) { return std::max<unsigned>(1, std::bit_width(count - (count > 0))); }

constexpr std::size_t packed_bytes(std::size_t count, unsigned bits) { return divide_up(count * bits, 8); }

/// Writes exactly packed_bytes().
inline void pack_bits(std::span<const std::uint32_t> values, unsigned bits, std::byte* into) {
  std::uint64_t waiting = 0;
  unsigned waiting_bits = 0;
  for (const std::uint64_t value : values) {
    waiting |= value << waiting_bits;
    for (waiting_bits += bits; waiting_bits >= 8; waiting_bits -= 8, waiting >>= 8) {
      *into++ = static_cast<std::byte>(waiting);
    }
  }
  if (waiting_bits > 0) *into = static_cast<std::byte>(waiting);
}

/// Reads up to 7 bytes past the list.
inline std::uint32_t unpack_bits(const std::byte* packed, unsigned bits, std::size_t place) {
  const std::size_t bit = place * bits;
  return (load<std::uint64_t>(packed + bit / 8) >> (bit % 8)) & ((std::uint64_t{1} << bits) - 1);
}

}  // namespace tiervec
