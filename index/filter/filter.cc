#include "index/filter/filter.h"

#include <compare>
#include <map>
#include <set>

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

/// An interval that ends before an earlier one does is lengthened to that end, which lets no more through.
void put_in_order(std::vector<Interval>& intervals) {
  std::ranges::sort(intervals, {},
                    [](const Interval& interval) { return std::tie(interval.low.value, interval.low.is_open); });
  const auto reach = [](const Interval::Bound& high) {
    return std::tuple<bool, const decltype(high.value)&, bool>(high.value.index() == 0, high.value, !high.is_open);
  };
  for (std::size_t i = 1; i < intervals.size(); ++i) {
    if (reach(intervals[i].high) < reach(intervals[i - 1].high)) intervals[i].high = intervals[i - 1].high;
  }
}

/// The comparisons of each attribute become one.
void join_alternatives(std::vector<Filter>& operands) {
  std::vector<Filter> joined;
  std::map<std::size_t, std::size_t> comparison_of;
  for (Filter& operand : operands) {
    const bool compares = operand.operation == Filter::Operation::kComparison;
    const std::size_t at =
        compares ? comparison_of.try_emplace(operand.attribute, joined.size()).first->second : SIZE_MAX;
    at < joined.size() ? void(std::ranges::move(operand.intervals, std::back_inserter(joined[at].intervals)))
                       : joined.push_back(std::move(operand));
  }
  operands = std::move(joined);
}

/// The negated labels become one negated OR, and so do each attribute's negated comparisons. An attribute is asked only
/// once to be present.
void join_exclusions(std::vector<Filter>& operands) {
  constexpr std::size_t kLabels = SIZE_MAX;
  std::vector<Filter> joined;
  std::map<std::size_t, std::vector<Filter>> excluded;
  std::set<std::size_t> present;
  for (Filter& operand : operands) {
    if (operand.operation == Filter::Operation::kNot && operand.operands[0].operands.empty()) {
      Filter& test = operand.operands[0];
      excluded[test.operation == Filter::Operation::kLabel ? kLabels : test.attribute].push_back(std::move(test));
    } else if (operand.intervals != std::vector<Interval>(1) || present.insert(operand.attribute).second) {
      joined.push_back(std::move(operand));
    }
  }
  for (auto& [attribute, tests] : excluded) {
    joined.emplace_back(Filter{Filter::Operation::kNot})
        .operands.push_back({.operation = Filter::Operation::kOr, .operands = std::move(tests)});
  }
  operands = std::move(joined);
}

}  // namespace

Filter Filter::simplified(Filter filter) {
  if (filter.operation == Operation::kAnd) join_exclusions(filter.operands);
  if (filter.operation == Operation::kOr) join_alternatives(filter.operands);
  put_in_order(filter.intervals);
  for (Filter& operand : filter.operands) operand = simplified(std::move(operand));
  const bool is_lone = filter.operation != Operation::kNot && filter.operands.size() == 1;
  return is_lone ? std::move(filter.operands[0]) : std::move(filter);
}

bool Interval::begins_after(const Key& key) const {
  return low.is_open ? std::is_lteq(compare(key, low)) : std::is_lt(compare(key, low));
}

bool Interval::ends_before(const Key& key) const {
  return high.is_open ? std::is_gteq(compare(key, high)) : std::is_gt(compare(key, high));
}

bool Filter::admits(const Value& value) const {
  bool is_found = false;
  for_each_key(value, [&](const Key& key) {
    const auto first =
        std::ranges::partition_point(intervals, [&](const Interval& one) { return one.ends_before(key); });
    is_found = is_found || (first != intervals.end() && !first->begins_after(key));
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
