// One value of a table as its format holds it, before it becomes an id, a label or an attribute.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "tiervec/types.h"

namespace tiervec {

/// Of a date such as 2024-01-02.
inline constexpr std::size_t kDateLetters = 10;

struct Datum {
  enum class Form : std::uint8_t {
    kPlain,
    kCell,     ///< Text from a format that has no types.
    kQuoted,   ///< A string of JSON, which has no other way to write a time or an infinity.
    kTime,     ///< A date or an instant, as ISO 8601 text.
    kDigits,   ///< A decimal or a very large integer, as text with no exponent.
    kRounded,  ///< A short float that is too large to hold every integer.
    kUnfit,    ///< What can be neither an id nor an attribute, in words.
  };

  Value value;
  Form form = Form::kPlain;

  bool operator==(const Datum&) const = default;
};

inline Datum unfit_datum(std::string what) { return {std::move(what), Datum::Form::kUnfit}; }

Datum datum_of_unsigned(std::uint64_t number);

/// The shortest decimal that gives this float32 or float16, which is the number that it prints as.
Datum datum_of_short_float(float number, ElementType type);

/// So many `ticks` after 1970 began, at 1, 1000, 10^6 or 10^9 a second.
Datum datum_of_time(std::int64_t ticks, std::int64_t ticks_per_second, bool has_zone);
Datum datum_of_date(std::int64_t days);
/// NumPy's, in a unit such as "D" or "ns". The least integer is NaT.
Datum datum_of_datetime64(std::int64_t ticks, std::string_view unit);

/// A list of strings, in which integers become their digits.
Datum datum_of_list(std::span<const Datum> items);

}  // namespace tiervec
