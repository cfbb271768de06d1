#include "core/quantization/fast_scan.h"

#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/quantization/fast_scan.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

void scan_blocks(const ScanTables& tables, const std::byte* codes, std::size_t code_bytes, std::size_t blocks,
                 std::uint16_t* sums) {
  for (std::size_t place = 0; place < blocks * kScanBlock; ++place) {
    sums[place] = 0;
    for (std::size_t j = 0; j < code_bytes; ++j) {
      const auto code = std::to_integer<std::size_t>(codes[scan_offset(place, j, code_bytes)]);
      sums[place] += tables.low[16 * j + code % 16] + tables.high[16 * j + code / 16];
    }
  }
}

#else

/// Adds the 128-bit parts of a vector together, and stores the eight sums.
template <typename Tag>
HWY_INLINE void store_folded(Tag tag, hn::Vec<Tag> sums, std::uint16_t* out) {
  if constexpr (hn::MaxLanes(Tag()) == 8) {
    hn::StoreU(sums, tag, out);
  } else {
    const hn::Half<Tag> half;
    store_folded(half, hn::Add(hn::LowerHalf(half, sums), hn::UpperHalf(half, sums)), out);
  }
}

void scan_blocks(const ScanTables& tables, const std::byte* codes, std::size_t code_bytes, std::size_t blocks,
                 std::uint16_t* sums) {
  const hn::ScalableTag<std::uint8_t> bytes;
  const hn::ScalableTag<std::uint16_t> words;
  const auto nibble = hn::Set(bytes, 15);
  const std::size_t block_bytes = code_bytes * kScanBlock;
  for (; blocks > 0; --blocks, codes += block_bytes, sums += kScanBlock) {
    auto both = hn::Zero(words);  // the even bytes' sum, plus 256 times the odd bytes'
    auto odd = hn::Zero(words);
    for (std::size_t at = 0; at < block_bytes; at += hn::Lanes(bytes)) {
      const auto code = hn::LoadU(bytes, reinterpret_cast<const std::uint8_t*>(codes + at));
      const auto low =
          hn::BitCast(words, hn::TableLookupBytes(hn::LoadU(bytes, tables.low + at), hn::And(code, nibble)));
      const auto high =
          hn::BitCast(words, hn::TableLookupBytes(hn::LoadU(bytes, tables.high + at), hn::ShiftRight<4>(code)));
      both = hn::Add(both, hn::Add(low, high));
      odd = hn::Add(odd, hn::Add(hn::ShiftRight<8>(low), hn::ShiftRight<8>(high)));
    }
    store_folded(words, hn::Sub(both, hn::ShiftLeft<8>(odd)), sums);
    store_folded(words, odd, sums + 8);
  }
}

#endif

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(scan_blocks);

void fast_scan(const ScanTables& tables, const std::byte* codes, std::size_t code_bytes, std::size_t blocks,
               std::uint16_t* sums) {
  HWY_DYNAMIC_DISPATCH(scan_blocks)(tables, codes, code_bytes, blocks, sums);
}

}  // namespace tiervec
#endif
