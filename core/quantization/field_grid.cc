#include "core/quantization/field_grid.h"

#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/quantization/field_grid.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Goes on from `at` while whole vectors are left.
template <typename Tag>
HWY_INLINE float round_lanes(Tag tag, std::size_t& at, std::span<const float> costs, const float* inverse_steps,
                             const float* half_levels, const float* coordinates, float factor, std::int32_t* fields) {
  const hn::RebindToSigned<Tag> ints;
  auto errors = hn::Zero(tag);
  for (; at + hn::Lanes(tag) <= costs.size(); at += hn::Lanes(tag)) {
    const auto half = hn::LoadU(tag, half_levels + at);
    const auto steps = hn::Mul(hn::LoadU(tag, coordinates + at), hn::LoadU(tag, inverse_steps + at));
    const auto place = hn::Add(hn::Mul(steps, hn::Set(tag, factor)), half);
    const auto positive = hn::IfThenElseZero(hn::Gt(place, hn::Zero(tag)), place);  // NaN too becomes 0
    const auto field = hn::ConvertTo(ints, hn::Min(positive, hn::Sub(hn::Add(half, half), hn::Set(tag, 1))));
    hn::StoreU(field, ints, fields + at);
    const auto miss = hn::Sub(hn::Sub(place, hn::ConvertTo(tag, field)), hn::Set(tag, 0.5F));
    errors = hn::MulAdd(hn::Mul(miss, miss), hn::LoadU(tag, &costs[at]), errors);
  }
  return hn::GetLane(hn::SumOfLanes(tag, errors));
}

float round_fields(std::span<const float> costs, const float* inverse_steps, const float* half_levels,
                   const float* coordinates, float factor, std::int32_t* fields) {
  std::size_t at = 0;
  const float most =
      round_lanes(hn::ScalableTag<float>(), at, costs, inverse_steps, half_levels, coordinates, factor, fields);
  return most +
         round_lanes(hn::CappedTag<float, 1>(), at, costs, inverse_steps, half_levels, coordinates, factor, fields);
}

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(round_fields);

float FieldGrid::round(const float* coordinates, float scale, std::int32_t* fields) const {
  return scale * scale *
         HWY_DYNAMIC_DISPATCH(round_fields)(costs_, inverse_steps_.data(), half_levels_.data(), coordinates, 1 / scale,
                                            fields);
}

}  // namespace tiervec
#endif
