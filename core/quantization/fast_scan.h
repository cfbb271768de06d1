// Sums table entries for 4-bit codes, sixteen vectors at a time, with the tables held in SIMD registers.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/base/bytes.h"

namespace tiervec {

/// Codes are stored in blocks of this many vectors: the first byte of each, then the second of each, and so on.
inline constexpr std::size_t kScanBlock = 16;

/// With more, a sum could overflow 16 bits.
inline constexpr std::size_t kMostScanBytes = 128;

/// Where byte `byte` of the code at `place` lies. A block's halves alternate, so that sums come out in order.
constexpr std::size_t scan_offset(std::size_t place, std::size_t byte, std::size_t code_bytes) {
  return (place / kScanBlock * code_bytes + byte) * kScanBlock + place % 8 * 2 + place / 8 % 2;
}

/// For byte j of a code, low[16 j + n] is the entry for a low nibble n, and high[16 j + n] for a high one. Entries
/// past the code's last byte are zero.
struct alignas(kCacheLineBytes) ScanTables {
  std::uint8_t low[kMostScanBytes * 16] = {};
  std::uint8_t high[kMostScanBytes * 16] = {};
};

/// Writes a sum for each vector of `blocks` blocks. It may read 64 bytes past the last.
void fast_scan(const ScanTables& tables, const std::byte* codes, std::size_t code_bytes, std::size_t blocks,
               std::uint16_t* sums);

}  // namespace tiervec
