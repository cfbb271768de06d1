#include "core/math/sorted_keys.h"

#include <algorithm>

#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/math/sorted_keys.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// With a key put in, place i holds max(old[i - 1], min(old[i], key)). Each block takes all the keys in turn.
bool merge_blocks(std::int64_t* keys, std::size_t first, std::size_t end, const std::int64_t* added) {
  using Tag = hn::CappedTag<std::int64_t, kKeyBlock>;
  constexpr Tag kTag;
  constexpr std::size_t kLanes = hn::MaxLanes(kTag);
  const auto one = hn::Set(kTag, 1);
  const auto up_by_one = hn::IndicesFromVec(kTag, hn::And(hn::Iota(kTag, kLanes - 1), hn::Set(kTag, kLanes - 1)));
  const auto lowest_lane = hn::FirstN(kTag, 1);
  hn::Vec<Tag> key[kKeysAtOnce];
  hn::Vec<Tag> twin[kKeysAtOnce];    // with the lowest bit set; for kNoKey it is clear, and so equals nothing
  hn::Vec<Tag> before[kKeysAtOnce];  // the lowest lane has the last key of the block before
#pragma GCC unroll 4
  for (std::size_t j = 0; j < kKeysAtOnce; ++j) {
    key[j] = hn::Set(kTag, added[j]);
    twin[j] = hn::Xor(key[j], one);
    before[j] = hn::Set(kTag, INT64_MIN);
  }
  auto has_met = hn::FirstN(kTag, 0);
  for (std::size_t at = first / kLanes * kLanes; at < end; at += kLanes) {
    auto block = hn::LoadU(kTag, keys + at);
#pragma GCC unroll 4
    for (std::size_t j = 0; j < kKeysAtOnce; ++j) {
      has_met = hn::Or(has_met, hn::Eq(hn::Or(block, one), twin[j]));
      const auto rotated = hn::TableLookupLanes(block, up_by_one);
      block = hn::Max(hn::IfThenElse(lowest_lane, before[j], rotated), hn::Min(block, key[j]));
      before[j] = rotated;
    }
    hn::StoreU(block, kTag, keys + at);
  }
  return !hn::AllFalse(kTag, has_met);
}

template <typename Tag>
HWY_INLINE std::uint64_t compare_lanes(Tag tag, float limit, std::span<const float> values) {
  constexpr std::size_t kLanes = hn::MaxLanes(Tag());
  if constexpr (kLanes > 1) {
    if (values.size() < kLanes) return compare_lanes(hn::CappedTag<float, HWY_MAX(kLanes / 4, 1)>(), limit, values);
  }
  std::uint64_t near = 0;
  for (std::size_t done = 0; done < values.size(); done += kLanes) {
    const std::size_t at = std::min(done, values.size() - kLanes);  // the last load steps back to stay inside
    std::uint8_t bits[8] = {};
    hn::StoreMaskBits(tag, hn::Gt(hn::LoadU(tag, &values[at]), hn::Set(tag, limit)), bits);
    near |= (~(std::uint64_t{bits[0]} | std::uint64_t{bits[1]} << 8) & ((1U << kLanes) - 1)) << at;
  }
  return near;
}

std::uint64_t compare_with_limit(float limit, std::span<const float> values) {
  return compare_lanes(hn::CappedTag<float, 16>(), limit, values);
}

void count_below(std::span<const std::int32_t> keys, std::int32_t* ranks) {
  using Tag = hn::CappedTag<std::int32_t, kRankBlock / 4>;
  constexpr Tag kTag;
  constexpr std::size_t kLanes = hn::MaxLanes(kTag);
  for (std::size_t at = 0; at < keys.size(); at += 4 * kLanes) {
    hn::Vec<Tag> own[4];
    hn::Vec<Tag> below[4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      own[i] = hn::LoadU(kTag, keys.data() + at + i * kLanes);
      below[i] = hn::Zero(kTag);
    }
    for (const std::int32_t key : keys) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i)
        below[i] = hn::Sub(below[i], hn::VecFromMask(kTag, hn::Lt(hn::Set(kTag, key), own[i])));
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) hn::StoreU(below[i], kTag, ranks + at + i * kLanes);
  }
}

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(merge_blocks);
HWY_EXPORT(count_below);
HWY_EXPORT(compare_with_limit);

std::uint64_t not_above(float limit, std::span<const float> values) {
  return HWY_DYNAMIC_DISPATCH(compare_with_limit)(limit, values);
}

void rank_keys(std::span<const std::int32_t> keys, std::int32_t* ranks) {
  HWY_DYNAMIC_DISPATCH(count_below)(keys, ranks);
}

bool merge_keys(std::int64_t* keys, std::size_t first, std::size_t end, const std::int64_t* added) {
  return HWY_DYNAMIC_DISPATCH(merge_blocks)(keys, first, end, added);
}

}  // namespace tiervec
#endif
