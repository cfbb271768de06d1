// Unaligned loads and stores, rounding, and views of values as bytes.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace tiervec {

static_assert(std::endian::native == std::endian::little, "stored formats are read in place");

using Bytes = std::span<const std::byte>;

inline constexpr std::size_t kCacheLineBytes = 64;
inline constexpr std::size_t kPageBytes = 4096;

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) { return (value + unit - 1) / unit; }
constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) { return divide_up(value, unit) * unit; }

template <typename T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
void store(void* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

template <typename Contiguous>
Bytes bytes_of(const Contiguous& values) {
  return std::as_bytes(std::span(values));
}

inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // GCC deletes a loop that does nothing but prefetch
}

/// Asks for every cache line of a range.
inline void prefetch(const void* start, std::size_t length) {
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  for (auto line = address & ~(kCacheLineBytes - 1); line < address + length; line += kCacheLineBytes) {
    prefetch_line(reinterpret_cast<const void*>(line));
  }
}

}  // namespace tiervec
