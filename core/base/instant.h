// A point in time from year 1 to 9999, to the nanosecond, and its ISO 8601 text.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace tiervec {

struct Instant {
  std::int64_t seconds = 0;  ///< Since 1970 began in UTC, without leap seconds.
  std::uint32_t nanoseconds = 0;

  /// So many `ticks` after 1970 began, at 1, 1000, 10^6 or 10^9 a second. Nothing outside the years 1 to 9999.
  static std::optional<Instant> from_ticks(std::int64_t ticks, std::int64_t ticks_per_second);

  /// A date, then perhaps T or a space and a time, then perhaps Z or an offset. With no zone, it is in UTC. Nothing for
  /// any other text.
  static std::optional<Instant> parse(std::string_view text);

  /// As in 2024-01-02T03:04:05.000000Z, with nine digits after the point where six would not be exact.
  std::string text() const;

  bool operator==(const Instant&) const = default;
};

/// For errors about text that Instant::parse() does not take.
inline constexpr std::string_view kInstantForm =
    "an ISO 8601 time from year 1 to 9999, such as 2024-01-02 or 2024-01-02T03:04:05Z";

}  // namespace tiervec
