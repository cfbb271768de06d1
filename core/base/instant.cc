#include "core/base/instant.h"

#include <fmt/format.h>

#include <chrono>

namespace tiervec {
namespace {

constexpr std::int64_t kSecondsInDay = 86'400;
constexpr std::int64_t kNanosecondsInSecond = 1'000'000'000;
constexpr std::int64_t kFirstSecond = -62'135'596'800;  // 0001-01-01T00:00:00Z
constexpr std::int64_t kLastSecond = 253'402'300'799;   // 9999-12-31T23:59:59Z

std::optional<Instant> within_years(std::int64_t seconds, std::int64_t nanoseconds) {
  if (seconds < kFirstSecond || seconds > kLastSecond) return std::nullopt;
  return Instant{seconds, static_cast<std::uint32_t>(nanoseconds)};
}

/// Takes the parts of a time from the front of a text. After a part that is wrong, the others give nonsense.
class TimeReader {
 public:
  explicit TimeReader(std::string_view text) : rest_(text) {}

  bool is_finished() const { return is_sound_ && rest_.empty(); }

  bool skip(std::string_view one_of) {
    if (rest_.empty() || one_of.find(rest_[0]) == std::string_view::npos) return false;
    rest_.remove_prefix(1);
    return true;
  }

  /// In days since 1970 began.
  std::int64_t date() {
    const std::chrono::year year(number(4, 9999));
    const bool has_hyphens = skip("-");
    const std::chrono::month month(number(2, 12));
    is_sound_ &= skip("-") == has_hyphens;
    const std::chrono::year_month_day day(year, month, std::chrono::day(number(2, 31)));
    is_sound_ &= day.ok();
    return is_sound_ ? std::chrono::sys_days(day).time_since_epoch().count() : 0;
  }

  /// Hours, and perhaps minutes and seconds, in seconds. A time of day and an offset have the same form.
  std::int64_t clock() {
    std::int64_t seconds = number(2, 23) * std::int64_t{3600};
    const bool has_colons = rest_.starts_with(':');
    has_seconds_ = false;
    for (const std::int64_t unit : {60, 1}) {
      if (has_colons ? !skip(":") : !is_at_digit()) return seconds;
      seconds += number(2, 59) * unit;
    }
    has_seconds_ = true;
    return seconds;
  }

  /// In nanoseconds. Finer digits must be zeros.
  std::int64_t fraction() {
    if (!has_seconds_ || !skip(".,")) return 0;
    is_sound_ &= is_at_digit();
    std::int64_t nanoseconds = 0;
    for (std::int64_t unit = kNanosecondsInSecond / 10; is_at_digit(); unit /= 10)
      nanoseconds += number(1, unit > 0 ? 9 : 0) * unit;
    return nanoseconds;
  }

  /// In seconds ahead of UTC.
  std::int64_t offset() {
    const bool is_apart = skip(" ");
    if (skip("+")) return clock();
    if (skip("-")) return -clock();
    if (rest_ == "UTC") return rest_ = {}, 0;
    is_sound_ &= skip("Zz") || !is_apart;
    return 0;
  }

 private:
  bool is_at_digit() const { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

  int number(int digits, int most) {
    int value = 0;
    for (; digits > 0 && is_at_digit(); --digits, rest_.remove_prefix(1)) value = value * 10 + (rest_[0] - '0');
    is_sound_ &= digits == 0 && value <= most;
    return value;
  }

  std::string_view rest_;
  bool is_sound_ = true;
  bool has_seconds_ = false;
};

}  // namespace

std::optional<Instant> Instant::from_ticks(std::int64_t ticks, std::int64_t ticks_per_second) {
  const std::int64_t rest = ticks % ticks_per_second;
  return within_years(ticks / ticks_per_second - (rest < 0 ? 1 : 0),
                      (rest < 0 ? rest + ticks_per_second : rest) * (kNanosecondsInSecond / ticks_per_second));
}

std::optional<Instant> Instant::parse(std::string_view text) {
  TimeReader in(text);
  std::int64_t seconds = in.date() * kSecondsInDay;
  std::int64_t nanoseconds = 0;
  if (in.skip("Tt ")) {
    seconds += in.clock();
    nanoseconds = in.fraction();
    seconds -= in.offset();
  }
  return in.is_finished() ? within_years(seconds, nanoseconds) : std::nullopt;
}

std::string Instant::text() const {
  const auto days = std::chrono::floor<std::chrono::days>(std::chrono::seconds(seconds));
  const std::chrono::year_month_day date{std::chrono::sys_days(days)};
  const std::int64_t clock = seconds - days.count() * kSecondsInDay;
  const bool is_finer = nanoseconds % 1000 != 0;
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:0{}}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), clock / 3600,
                     clock / 60 % 60, clock % 60, is_finer ? nanoseconds : nanoseconds / 1000, is_finer ? 9 : 6);
}

}  // namespace tiervec
