#include "core/base/instant.h"

#include <gtest/gtest.h>

#include <array>
#include <ctime>
#include <random>

namespace tiervec {
namespace {

TEST(Instant, EveryFormOfOneTimeIsThatTime) {
  const Instant noon{1'704'196'800};  // 19,724 days and 12 hours after 1970 began
  for (const char* text : {"2024-01-02T12:00:00Z", "2024-01-02 12:00:00", "2024-01-02t12z", "2024-01-02T12:00",
                           "2024-01-02T07:00:00-05:00", "2024-01-03T01:30:00.000+1330", "20240102T120000Z",
                           "2024-01-02 13:00:00 +01", "2024-01-02 12:00:00 UTC", "2024-01-02T12:00:00.000000000000Z"}) {
    EXPECT_EQ(Instant::parse(text), noon) << text;
  }
  EXPECT_EQ(noon.text(), "2024-01-02T12:00:00.000000Z");
  EXPECT_EQ((Instant{-1, 1}).text(), "1969-12-31T23:59:59.000000001Z");
}

TEST(Instant, TextThatIsNoTimeGivesNone) {
  for (const char* text : {"", "yesterday", "2024", "2024-01", "2023-02-29", "2024-13-01", "2024-0102", "02/01/2024",
                           "2024-01-02T", "2024-01-02T24:00:00", "2024-01-02T12:00:60", "2024-01-02T12:00:00.",
                           "2024-01-02T12:00:00.0000000001", "2024-01-02T12:00:00+", "2024-01-02T12:00:00Zx",
                           "0000-12-31", "0001-01-01T00:00:00+01:00", "9999-12-31T23:59:59-00:01", "10000-01-01"}) {
    EXPECT_EQ(Instant::parse(text), std::nullopt) << text;
  }
}

TEST(Instant, TicksAreRoundedTowardThePastAndKeptWithinTheYears) {
  EXPECT_EQ(Instant::from_ticks(-1, 1000), (Instant{-1, 999'000'000}));
  EXPECT_EQ(Instant::from_ticks(INT64_MIN, 1'000'000'000).value().text(), "1677-09-21T00:12:43.145224192Z");
  EXPECT_EQ(Instant::from_ticks(INT64_MAX, 1'000'000), std::nullopt);
}

TEST(Instant, TheCalendarIsThatOfTheCLibraryFromYear1To9999) {
  std::mt19937_64 random(1);
  std::uniform_int_distribution<std::int64_t> seconds(Instant::parse("0001-01-01").value().seconds,
                                                      Instant::parse("9999-12-31T23:59:59").value().seconds);
  for (int i = 0; i < 2000; ++i) {
    const Instant instant{seconds(random)};
    std::tm parts{};
    ::gmtime_r(&instant.seconds, &parts);
    std::array<char, 64> expected{};
    std::strftime(expected.data(), expected.size(), "-%m-%dT%H:%M:%S.000000Z", &parts);
    ASSERT_EQ(instant.text(), std::to_string(10'000 + 1900 + parts.tm_year).substr(1) + expected.data());
    ASSERT_EQ(Instant::parse(instant.text()), instant);
  }
}

}  // namespace
}  // namespace tiervec
