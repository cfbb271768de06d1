// A condition on labels and attributes, such as `price < 20 AND colour IN ('red', 'blue') AND NOT sold`.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "index/attributes/keys.h"

namespace tiervec {

/// The values that a comparison lets through.
struct Interval {
  struct Bound {
    /// A long double holds every integer and every float exactly. With no value, there is no bound.
    std::variant<std::monostate, long double, std::string> value;
    bool is_open = false;

    bool operator==(const Bound&) const = default;
  };

  Bound low;
  Bound high;

  bool begins_after(const Key& key) const;
  bool ends_before(const Key& key) const;
  bool operator==(const Interval&) const = default;
};

struct Filter {
  enum class Operation { kLabel, kComparison, kNot, kAnd, kOr };

  /// docs/options.md has the grammar. Malformed text is refused, with the place of the fault; so are an unknown
  /// attribute, a value of another type, and a label unless `may_have_labels`.
  static Filter parse(std::string_view text, const Schema& schema, bool may_have_labels);

  /// Gives a filter that passes the same vectors, and takes less work where this one is long.
  static Filter simplified(Filter filter);

  /// For a comparison: whether an item of the value is in one of the intervals.
  bool admits(const Value& value) const;
  /// For one vector.
  bool holds(const std::function<bool(std::string_view label)>& has_label,
             const std::function<Value(std::size_t attribute)>& value_of) const;

  Operation operation = Operation::kLabel;
  std::string label;
  std::size_t attribute = 0;
  std::vector<Interval> intervals;  ///< Once it is simplified, both their bounds rise.
  std::vector<Filter> operands;
};

}  // namespace tiervec
