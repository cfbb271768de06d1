#include "index/filter/filter.h"

#include <compare>

namespace tiervec {
namespace {

std::partial_ordering compare(const Key& key, const Interval::Bound& bound) {
  const auto* number = std::get_if<long double>(&bound.value);
  if (const auto* integer = std::get_if<std::int64_t>(&key); integer != nullptr && number != nullptr)
    return static_cast<long double>(*integer) <=> *number;
  if (const auto* real = std::get_if<double>(&key); real != nullptr && number != nullptr)
    return static_cast<long double>(*real) <=> *number;
  const auto* text = std::get_if<std::string_view>(&key);
  const auto* other = std::get_if<std::string>(&bound.value);
  if (text != nullptr && other != nullptr) return *text <=> std::string_view(*other);
  return std::partial_ordering::unordered;
}

}  // namespace

bool Interval::begins_after(const Key& key) const {
  return low.is_open ? std::is_lteq(compare(key, low)) : std::is_lt(compare(key, low));
}

bool Interval::ends_before(const Key& key) const {
  return high.is_open ? std::is_gteq(compare(key, high)) : std::is_gt(compare(key, high));
}

bool Filter::admits(const Value& value) const {
  bool is_found = false;
  for_each_key(value, [&](const Key& key) {
    is_found =
        is_found || std::ranges::any_of(intervals, [&](const Interval& interval) { return interval.holds(key); });
  });
  return is_found;
}

bool Filter::holds(const std::function<bool(std::string_view)>& has_label,
                   const std::function<Value(std::size_t)>& value_of) const {
  if (operation == Operation::kLabel) return has_label(label);
  if (operation == Operation::kComparison) return admits(value_of(attribute));
  const auto passes = [&](const Filter& operand) { return operand.holds(has_label, value_of); };
  if (operation == Operation::kAnd) return std::ranges::all_of(operands, passes);
  return std::ranges::any_of(operands, passes) == (operation == Operation::kOr);
}

}  // namespace tiervec
