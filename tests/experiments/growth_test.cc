#include "experiments/advice/growth.h"

#include <gtest/gtest.h>

#include <array>

namespace tiervec::advice {
namespace {

constexpr std::array kCounts = {1e3, 1e4, 1e5};

TEST(Growth, TheLowEndContinuesALogarithmAndTheHighEndAPower) {
  EXPECT_NEAR(extrapolate(kCounts, std::array{10.0, 20.0, 30.0}, 1e7).low, 50, 1e-9);
  EXPECT_NEAR(extrapolate(kCounts, std::array{10.0, 20.0, 40.0}, 1e7).high, 160, 1e-9);
}

TEST(Growth, AFigureThatFellByChanceIsHeldLevel) {
  const Range range = extrapolate(kCounts, std::array{12.0, 11.0, 10.0}, 1e9);
  EXPECT_EQ(range.low, 10);
  EXPECT_EQ(range.high, 10);
}

TEST(Growth, APredictionWidensWithTheDistanceEvenFromLevelSamples) {
  double last_width = 1;
  for (const double count : {1e5, 1e6, 1e7, 1e9}) {
    const Range range = predict(kCounts, std::array{10.0, 10.0, 10.0}, count);
    EXPECT_LT(range.low, 10);
    EXPECT_GT(range.high / range.low, last_width);
    last_width = range.high / range.low;
  }
}

}  // namespace
}  // namespace tiervec::advice
