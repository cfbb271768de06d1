#include "tests/support/vectors.h"

#include <cmath>

#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::AllOf;
using testing::HasSubstr;

float widen_float16(std::uint16_t bits) {
  float value = 0;
  to_floats(reinterpret_cast<const std::byte*>(&bits), ElementType::kFloat16, {&value, 1});
  return value;
}

TEST(Vectors, Float16FollowsIeee754) {
  EXPECT_EQ(widen_float16(0x3C00), 1.0F);
  EXPECT_EQ(widen_float16(0xC000), -2.0F);
  EXPECT_EQ(widen_float16(0x7BFF), 65504.0F);
  EXPECT_EQ(widen_float16(0x0001), 0x1p-24F);
  EXPECT_EQ(widen_float16(0x7C00), INFINITY);
}

TEST(Vectors, EveryFiniteFloat16SurvivesARoundTrip) {
  for (std::uint16_t bits = 0; bits < 0x7C00; ++bits) {
    const float value = widen_float16(bits);
    std::uint16_t back = 0;
    from_floats({&value, 1}, ElementType::kFloat16, reinterpret_cast<std::byte*>(&back));
    ASSERT_EQ(back, bits);
  }
}

TEST(Vectors, IntegersRoundAndSaturate) {
  const std::vector<float> values = {-300, -1.6F, 0.4F, 1.6F, 300};
  EXPECT_THAT(test::Vectors(values, 5, ElementType::kInt8).row(0), testing::ElementsAre(-128, -2, 0, 2, 127));
  EXPECT_THAT(test::Vectors(values, 5, ElementType::kUint8).row(0), testing::ElementsAre(0, 0, 0, 2, 255));
}

TEST(Vectors, WhatHasNoDistanceIsRefusedWithItsRow) {
  const auto refusal = [](float value, Metric metric) {
    return message_of([&] { validate(test::Vectors({1, 2, 0, value}, 2).view(), metric, "data"); });
  };
  EXPECT_THAT(refusal(NAN, Metric::kL2), AllOf(HasSubstr("row 1"), HasSubstr("NaN")));
  EXPECT_THAT(refusal(-INFINITY, Metric::kL2), AllOf(HasSubstr("row 1"), HasSubstr("infinity")));
  EXPECT_THAT(refusal(1e30F, Metric::kL2), AllOf(HasSubstr("row 1"), HasSubstr("overflow")));
  EXPECT_THAT(refusal(0, Metric::kCosine), AllOf(HasSubstr("row 1"), HasSubstr("zero vector")));
}

}  // namespace
}  // namespace tiervec
