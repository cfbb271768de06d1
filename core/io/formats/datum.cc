#include "core/io/formats/datum.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>

#include "core/base/instant.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

Datum time_out_of_range() { return unfit_datum("a time outside the years 1 to 9999"); }

double number_in(const std::string& text) {
  double number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

double shortest_of_half(float number) {
  for (int digits = 1;; ++digits) {
    const double decimal = number_in(fmt::format("{:.{}g}", number, digits));
    float rounded = static_cast<float>(decimal);
    std::array<std::byte, 2> half{};
    from_floats({&rounded, 1}, ElementType::kFloat16, half.data());
    to_floats(half.data(), ElementType::kFloat16, {&rounded, 1});
    if (rounded == number) return decimal;
  }
}

}  // namespace

Datum datum_of_unsigned(std::uint64_t number) {
  if (number > INT64_MAX) return {std::to_string(number), Datum::Form::kDigits};
  return {static_cast<std::int64_t>(number)};
}

Datum datum_of_short_float(float number, ElementType type) {
  if (!std::isfinite(number)) return {double{number}};
  const bool is_half = type == ElementType::kFloat16;
  return {is_half ? shortest_of_half(number) : number_in(fmt::format("{}", number)),
          std::abs(number) < (is_half ? 0x1p11F : 0x1p24F) ? Datum::Form::kPlain : Datum::Form::kRounded};
}

// An attribute of the type string gets this text, so it has the form in which Arrow prints a time.
Datum datum_of_time(std::int64_t ticks, std::int64_t ticks_per_second, bool has_zone) {
  const std::optional<Instant> instant = Instant::from_ticks(ticks, ticks_per_second);
  if (!instant) return time_out_of_range();
  std::string text = instant->text();
  text.resize(text.find('.'));
  text[kDateLetters] = ' ';
  const std::size_t digits = std::to_string(ticks_per_second).size() - 1;
  if (digits > 0) text += fmt::format(".{:09}", instant->nanoseconds).substr(0, digits + 1);
  return {has_zone ? text + 'Z' : text, Datum::Form::kTime};
}

Datum datum_of_date(std::int64_t days) {
  std::int64_t seconds = 0;
  const std::optional<Instant> instant =
      __builtin_mul_overflow(days, 86'400, &seconds) ? std::nullopt : Instant::from_ticks(seconds, 1);
  return instant ? Datum{instant->text().substr(0, kDateLetters), Datum::Form::kTime} : time_out_of_range();
}

Datum datum_of_datetime64(std::int64_t ticks, std::string_view unit) {
  constexpr std::int64_t kFarOutOfRange = 10'000'000'000;
  if (ticks == INT64_MIN) return {};
  const std::int64_t few = std::clamp(ticks, -kFarOutOfRange, kFarOutOfRange);
  if (unit == "Y" || unit == "M") {
    const std::chrono::months months(std::clamp<std::int64_t>(unit == "Y" ? 12 * few : few, -120'000, 120'000));
    const std::chrono::sys_days day((std::chrono::year(1970) / 1 + months) / 1);
    return datum_of_date(day.time_since_epoch().count());
  }
  if (unit == "W" || unit == "D") return datum_of_date(unit == "W" ? 7 * few : few);
  if (unit == "h" || unit == "m") return datum_of_time((unit == "h" ? 3600 : 60) * few, 1, false);
  std::int64_t ticks_per_second = 1;
  for (const std::string_view name : {"s", "ms", "us", "ns"}) {
    if (unit == name) return datum_of_time(ticks, ticks_per_second, false);
    ticks_per_second *= 1000;
  }
  return unfit_datum(fmt::format("a time in the unit '{}'", unit.substr(0, kDateLetters)));
}

Datum datum_of_list(std::span<const Datum> items) {
  std::vector<std::string> texts;
  for (const auto& [value, form] : items) {
    if (const auto* integer = std::get_if<std::int64_t>(&value)) {
      texts.push_back(std::to_string(*integer));
    } else if (std::holds_alternative<std::string>(value) && form != Datum::Form::kUnfit) {
      texts.push_back(std::get<std::string>(value));
    } else {
      return unfit_datum(value.index() == 0 ? "a list with a null in it" : "a list of neither strings nor integers");
    }
  }
  return {std::move(texts)};
}

}  // namespace tiervec
