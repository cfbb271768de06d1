#include "experiments/advice/growth.h"

#include <gtest/gtest.h>

#include <array>

namespace tiervec::advice {
namespace {

constexpr std::array kCounts = {1e3, 1e4, 1e5};

constexpr double kSamplingError = 1.05;

// Two factors of ten past the samples, the power is in doubt by 100^0.1.
TEST(Growth, APowerIsContinuedWithItsDoubt) {
  const Range range = predict(kCounts, std::array{10.0, 20.0, 40.0}, 1e7, Laws::kPowerOnly);
  EXPECT_NEAR(range.middle(), 160, 1e-9);
  EXPECT_NEAR(range.high, 160 * std::pow(100, 0.1) * kSamplingError, 1e-9);
}

TEST(Growth, TheLowEndContinuesALogarithmWhereThatMayBeTheLaw) {
  EXPECT_NEAR(predict(kCounts, std::array{10.0, 20.0, 30.0}, 1e7, Laws::kBoth).low, 50 / kSamplingError, 1e-9);
}

TEST(Growth, ACostFollowsTheLineThroughTwoEfforts) {
  EXPECT_DOUBLE_EQ(cost_at_multiple(5, 100, 160), 340);
  EXPECT_DOUBLE_EQ(cost_at_multiple(0.5, 100, 160), 70);
}

TEST(Growth, ADisturbedTimingGivesNoCostBelowZero) {
  EXPECT_DOUBLE_EQ(cost_at_multiple(0.6, 100, 900), 60);
  EXPECT_DOUBLE_EQ(cost_at_multiple(50, 900, 100), 900);
}

TEST(Growth, AFigureThatFellByChanceIsHeldLevel) {
  EXPECT_DOUBLE_EQ(predict(kCounts, std::array{12.0, 11.0, 10.0}, 1e9, Laws::kBoth).low, 10 / kSamplingError);
}

TEST(Growth, APredictionWidensWithTheDistanceEvenFromLevelSamples) {
  double last_width = 1;
  for (const double count : {1e5, 1e6, 1e7, 1e9}) {
    const Range range = predict(kCounts, std::array{10.0, 10.0, 10.0}, count, Laws::kBoth);
    EXPECT_LT(range.low, 10);
    EXPECT_GT(range.high / range.low, last_width);
    last_width = range.high / range.low;
  }
}

}  // namespace
}  // namespace tiervec::advice
