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

inline const Value& field_of(const Fields& fields, std::size_t number) {
  static const Value missing;
  return number < fields.size() ? fields[number] : missing;
}

}  // namespace tiervec
