// The items of a value, in the form in which they are sorted and compared.
#pragma once

#include <cmath>
#include <string_view>
#include <variant>

#include "storage/schema.h"

namespace tiervec {

/// A boolean is 0 or 1.
using Key = std::variant<std::int64_t, double, std::string_view>;

/// A missing value has none, a list one for each string, and any other value one.
template <typename Visit>
void for_each_key(const Value& value, Visit visit) {
  if (const auto* integer = std::get_if<std::int64_t>(&value)) {
    visit(Key(*integer));
  } else if (const auto* real = std::get_if<double>(&value)) {
    if (!std::isnan(*real)) visit(Key(*real));
  } else if (const auto* flag = std::get_if<bool>(&value)) {
    visit(Key(std::int64_t{*flag ? 1 : 0}));
  } else if (const auto* text = std::get_if<std::string>(&value)) {
    visit(Key(*text));
  } else if (const auto* texts = std::get_if<std::vector<std::string>>(&value)) {
    for (const std::string& item : *texts) visit(Key(item));
  }
}

inline constexpr std::uint64_t kSignBit = std::uint64_t{1} << 63;

/// The low `bytes` of a number, in the order in which they sort as it does.
inline std::string big_endian(std::uint64_t number, std::size_t bytes = sizeof(std::uint64_t)) {
  std::string text(bytes, '\0');
  for (; bytes > 0; number >>= 8) text[--bytes] = static_cast<char>(number);
  return text;
}

inline std::uint64_t from_big_endian(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const char byte : bytes) number = number << 8 | static_cast<unsigned char>(byte);
  return number;
}

inline const Value& field_of(const Fields& fields, std::size_t number) {
  static const Value missing;
  return number < fields.size() ? fields[number] : missing;
}

}  // namespace tiervec
