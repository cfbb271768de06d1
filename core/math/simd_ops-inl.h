// Integer dot products that Highway 1.0 lacks, and sums across lanes. A file of kernels includes it after Highway, once
// for each instruction set.
#if defined(TIERVEC_SIMD_OPS) == defined(HWY_TARGET_TOGGLE)
#ifdef TIERVEC_SIMD_OPS
#undef TIERVEC_SIMD_OPS
#else
#define TIERVEC_SIMD_OPS
#endif

#include <hwy/highway.h>

#include <cstddef>
#include <cstdint>

#if HWY_TARGET != HWY_SCALAR
HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Sums wrap around, so they are unsigned.
using Sums = hn::ScalableTag<std::uint32_t>;
using SumVector = hn::Vec<Sums>;
using Four = hn::CappedTag<std::uint32_t, 4>;
inline constexpr std::size_t kSumLanes = hn::MaxLanes(Sums());

/// Adds the products of signed 16-bit words to the lanes of their own 128 bits.
HWY_INLINE SumVector add_word_products(SumVector sums, SumVector a, SumVector b) {
#if HWY_TARGET == HWY_AVX3_DL
  // This target has VNNI, but Highway 1.0.3 does not tell the compiler so, which then refuses the intrinsics.
  asm("vpdpwssd %2, %1, %0" : "+v"(sums.raw) : "v"(a.raw), "v"(b.raw));
  return sums;
#else
  const hn::Repartition<std::int16_t, Sums> words;
  const hn::RebindToSigned<Sums> wide;
  auto high = hn::Zero(wide);
  const auto low =
      hn::ReorderWidenMulAccumulate(wide, hn::BitCast(words, a), hn::BitCast(words, b), hn::Zero(wide), high);
  return hn::Add(sums, hn::Add(hn::BitCast(Sums(), low), hn::BitCast(Sums(), high)));
#endif
}

/// Adds to each lane the products of its four bytes. Those of `small` are from 0 to 127, and the others are signed.
HWY_INLINE SumVector add_byte_products(SumVector sums, SumVector small, SumVector signed_bytes) {
#if HWY_TARGET == HWY_AVX3_DL
  asm("vpdpbusd %2, %1, %0" : "+v"(sums.raw) : "v"(small.raw), "v"(signed_bytes.raw));
  return sums;
#elif HWY_TARGET == HWY_AVX3
  return hn::Add(sums, {_mm512_madd_epi16(_mm512_maddubs_epi16(small.raw, signed_bytes.raw), _mm512_set1_epi16(1))});
#elif HWY_TARGET == HWY_AVX2
  return hn::Add(sums, {_mm256_madd_epi16(_mm256_maddubs_epi16(small.raw, signed_bytes.raw), _mm256_set1_epi16(1))});
#elif HWY_TARGET == HWY_SSE4
  return hn::Add(sums, {_mm_madd_epi16(_mm_maddubs_epi16(small.raw, signed_bytes.raw), _mm_set1_epi16(1))});
#elif HWY_TARGET == HWY_NEON && HWY_ARCH_ARM_A64
  const int8x16_t a = vreinterpretq_s8_u32(small.raw);
  const int8x16_t b = vreinterpretq_s8_u32(signed_bytes.raw);
  const int16x8_t pairs = vpaddq_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)), vmull_high_s8(a, b));
  return SumVector(vreinterpretq_u32_s32(vpadalq_s16(vreinterpretq_s32_u32(sums.raw), pairs)));
#else
  const hn::RebindToSigned<Sums> wide;
  for (int shift = 0; shift < 32; shift += 8) {
    const auto a = hn::ShiftRight<24>(hn::ShiftLeftSame(small, shift));
    const auto b = hn::ShiftRight<24>(hn::BitCast(wide, hn::ShiftLeftSame(signed_bytes, shift)));
    sums = hn::Add(sums, hn::Mul(a, hn::BitCast(Sums(), b)));
  }
  return sums;
#endif
}

template <typename Tag>
HWY_INLINE SumVector add_interleaved(Tag tag, SumVector a, SumVector b) {
  const auto x = hn::BitCast(tag, a);
  const auto y = hn::BitCast(tag, b);
  return hn::Add(hn::BitCast(Sums(), hn::InterleaveLower(tag, x, y)),
                 hn::BitCast(Sums(), hn::InterleaveUpper(tag, x, y)));
}

/// In each 128 bits, lane i is the total of the same 128 bits of sums[i].
HWY_INLINE SumVector block_totals(const SumVector (&sums)[4]) {
  return add_interleaved(hn::Repartition<std::uint64_t, Sums>(), add_interleaved(Sums(), sums[0], sums[1]),
                         add_interleaved(Sums(), sums[2], sums[3]));
}

/// Adds the 128-bit parts of a vector together.
template <typename Tag>
HWY_INLINE hn::Vec<Four> fold_blocks(Tag /*tag*/, hn::Vec<Tag> sums) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    return sums;
  } else {
    const hn::Half<Tag> half;
    return fold_blocks(half, hn::Add(hn::LowerHalf(half, sums), hn::UpperHalf(half, sums)));
  }
}

/// Lane i is the total of sums[i].
HWY_INLINE hn::Vec<Four> totals(const SumVector (&sums)[4]) { return fold_blocks(Sums(), block_totals(sums)); }

HWY_INLINE SumVector load_bytes(const void* from) {
  return hn::BitCast(Sums(), hn::LoadU(hn::Repartition<std::uint8_t, Sums>(), static_cast<const std::uint8_t*>(from)));
}

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
