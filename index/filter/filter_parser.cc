// Reads a filter. A label may hold any character but a space, a bracket, a comma or a double quote, so a word is an
// attribute only where the schema or the word after it says so.
#include <charconv>

#include "core/base/error.h"
#include "core/io/text/text.h"
#include "index/attributes/conversion.h"
#include "index/attributes/given_attributes.h"
#include "index/filter/filter.h"

namespace tiervec {
namespace {

using Operation = Filter::Operation;

class FilterParser {
 public:
  FilterParser(std::string_view text, const Schema& schema, bool may_have_labels)
      : text_(text), schema_(schema), may_have_labels_(may_have_labels) {
    skip(0);
  }

  Filter run() {
    Filter filter = disjunction(0);
    if (!rest().empty()) reject("AND, OR or the end");
    return filter;
  }

 private:
  static constexpr std::size_t kMostNesting = 64;
  static constexpr std::string_view kSpaces = " \t\r\n";
  static constexpr std::string_view kSigns = "<>=!";

  static Filter negation(Filter filter) {
    Filter negated{Operation::kNot};
    negated.operands.push_back(std::move(filter));
    return negated;
  }

  std::string_view rest() const { return text_.substr(at_); }
  void skip(std::size_t length) { at_ = std::min(text_.find_first_not_of(kSpaces, at_ + length), text_.size()); }

  /// The next word, bracket, comma or quote. It is empty at the end.
  std::string_view word() const {
    return rest().substr(0, std::max<std::size_t>(rest().find_first_of(" \t\r\n(),\""), 1));
  }

  bool accept(std::string_view expected) {
    if (word() != expected) return false;
    skip(expected.size());
    return true;
  }

  bool accept_sign(std::string_view sign) {
    if (!rest().starts_with(sign)) return false;
    skip(sign.size());
    return true;
  }

  void expect(std::string_view expected) {
    if (!accept(expected)) reject(fmt::format("'{}'", expected));
  }

  [[noreturn]] void reject(std::string_view expected) const {
    if (rest().empty()) refuse("the filter '{}' ends where {} should be", excerpt(text_), expected);
    refuse(
        "the filter has '{}' at character {}, where {} should be; write AND, OR, NOT and IN in capitals, and put a "
        "label with spaces in double quotes",
        excerpt(word()), at_ + 1, expected);
  }

  /// A quote inside it is doubled.
  std::string quoted() {
    const std::string_view from = rest();
    std::string text;
    for (std::size_t open = 0;; text += from[0]) {
      const std::size_t close = from.find(from[0], open + 1);
      if (close == std::string_view::npos) refuse("the filter has an unclosed quote at character {}", at_ + 1);
      text += from.substr(open + 1, close - open - 1);
      open = close + 1;
      if (from.substr(open).starts_with(from[0])) continue;
      skip(open);
      return text;
    }
  }

  template <typename Operand>
  Filter chain(Operation operation, std::string_view between, Operand operand) {
    Filter whole{operation};
    do {
      Filter next = operand();
      if (next.operation == operation) {
        std::ranges::move(next.operands, std::back_inserter(whole.operands));
      } else {
        whole.operands.push_back(std::move(next));
      }
    } while (accept(between));
    return whole.operands.size() == 1 ? std::move(whole.operands[0]) : std::move(whole);
  }

  Filter disjunction(std::size_t depth) {
    return chain(Operation::kOr, "OR", [&] { return chain(Operation::kAnd, "AND", [&] { return term(depth); }); });
  }

  Filter term(std::size_t depth) {
    if (depth > kMostNesting) refuse("a filter may be nested at most {} deep", kMostNesting);
    if (accept("NOT")) return negation(term(depth + 1));
    if (accept("(")) {
      Filter inner = disjunction(depth + 1);
      if (!accept(")")) reject("AND, OR or ')'");
      return inner;
    }
    const std::string_view first = word();
    if (first.empty() || first == ")" || first == "," || first == "AND" || first == "OR") reject("a label");
    if (first == "\"") return after_name(quoted(), may_have_labels_);
    const std::string_view prefix = first.substr(0, first.find_first_of(kSigns));
    const bool is_cut =
        !prefix.empty() && !number_of(schema_, first) && (number_of(schema_, prefix) || !may_have_labels_);
    skip(is_cut ? prefix.size() : first.size());
    return after_name(std::string(is_cut ? prefix : first), false);
  }

  Filter after_name(std::string name, bool prefers_label) {
    const std::string_view next = word();
    const bool compares = next.find_first_of(kSigns) == 0 || next == "IN" || next == "IS" || next == "BETWEEN" ||
                          next == "CONTAINS" || next == "NOT";
    if (compares) return comparison(choose_attribute(schema_, name));
    const std::optional<std::size_t> number = name.empty() ? std::nullopt : number_of(schema_, name);
    if (number && may_be(*number, AttributeType::kBoolean) && !prefers_label)
      return within(*number, {{{1.0L}, {1.0L}}});
    if (may_have_labels_) return {Operation::kLabel, std::move(name)};
    if (std::ranges::all_of(schema_, [](const Attribute& attribute) { return attribute.name.empty(); }))
      refuse("the index has no labels or attributes to filter by; give --labels or --attribute-columns to build");
    choose_attribute(schema_, name);
    reject(fmt::format("a comparison of '{}'", name));
  }

  /// An attribute of unknown type has no values yet, so it may be asked anything.
  bool may_be(std::size_t attribute, AttributeType type) const {
    return schema_[attribute].type == type || schema_[attribute].type == AttributeType::kUnknown;
  }

  static Filter within(std::size_t attribute, std::vector<Interval> intervals) {
    return {Operation::kComparison, "", attribute, std::move(intervals)};
  }

  /// As in SQL, a missing value is not unequal to anything either.
  static Filter present_and_not(Filter filter) {
    Filter both{Operation::kAnd};
    both.operands.push_back(within(filter.attribute, {Interval()}));
    both.operands.push_back(negation(std::move(filter)));
    return both;
  }

  Filter comparison(std::size_t attribute) {
    const auto value = [&](bool is_open = false) { return Interval::Bound{literal(attribute), is_open}; };
    const auto point = [&] {
      const Interval::Bound bound = value();
      return Interval{bound, bound};
    };
    if (accept_sign("!=") || accept_sign("<>")) return present_and_not(within(attribute, {point()}));
    if (accept_sign("<=")) return within(attribute, {{{}, value()}});
    if (accept_sign(">=")) return within(attribute, {{value(), {}}});
    if (accept_sign("<")) return within(attribute, {{{}, value(true)}});
    if (accept_sign(">")) return within(attribute, {{value(true), {}}});
    if (accept_sign("==") || accept_sign("=")) return within(attribute, {point()});
    if (may_be(attribute, AttributeType::kStrings) && accept("CONTAINS")) return within(attribute, {point()});
    if (accept("IS")) {
      const bool is_present = accept("NOT");
      expect("NULL");
      Filter present = within(attribute, {Interval()});
      return is_present ? std::move(present) : negation(std::move(present));
    }
    const bool is_negated = accept("NOT");
    std::vector<Interval> intervals;
    if (accept("BETWEEN")) {
      intervals.push_back({value(), {}});
      expect("AND");
      intervals[0].high = value();
    } else {
      if (!accept("IN")) reject("=, !=, <, <=, >, >=, IN, BETWEEN or IS");
      expect("(");
      while (!accept(")")) {
        if (!intervals.empty()) expect(",");
        intervals.push_back(point());
      }
    }
    Filter filter = within(attribute, std::move(intervals));
    return is_negated ? present_and_not(std::move(filter)) : std::move(filter);
  }

  decltype(Interval::Bound::value) literal(std::size_t attribute) {
    const auto& [name, type] = schema_[attribute];
    const std::size_t start = at_;
    std::string found(word());
    if (type >= AttributeType::kString && (rest().starts_with('\'') || rest().starts_with('"'))) {
      found = quoted();
      if (type != AttributeType::kTimestamp) return found;
      if (const std::optional<Instant> instant = Instant::parse(found)) return stored_instant(*instant);
    } else if (const std::optional<long double> number = number_for(attribute, found)) {
      skip(found.size());
      return *number;
    }
    refuse("the attribute '{}' has the type {}, so the filter needs {} at character {}, not '{}'", name,
           name_in(kAttributeTypes, type), describe_literals(type), start + 1, excerpt(found));
  }

  std::optional<long double> number_for(std::size_t attribute, std::string_view token) const {
    const auto reads_as = [&](auto& number) {
      const auto [end, error] = std::from_chars(token.data(), token.data() + token.size(), number);
      return error == std::errc() && end == token.data() + token.size();
    };
    if (may_be(attribute, AttributeType::kBoolean)) {
      if (const std::string name = lowercase(token); name == "true" || name == "false") return name == "true" ? 1 : 0;
    }
    const bool is_integer = may_be(attribute, AttributeType::kInteger);
    if (!is_integer && schema_[attribute].type != AttributeType::kFloat) return std::nullopt;
    if (std::int64_t integer = 0; reads_as(integer)) return static_cast<long double>(integer);
    // Read as a double, 9007199254740993.0 would be the integer next to it.
    if (long double wide = 0; is_integer && reads_as(wide) && !std::isnan(wide)) return wide;
    if (double real = 0; reads_as(real) && !std::isnan(real)) return real;
    return std::nullopt;
  }

  static std::string describe_literals(AttributeType type) {
    if (type == AttributeType::kTimestamp) return fmt::format("{}, in quotes,", kInstantForm);
    if (type == AttributeType::kUnknown) return "a value";
    if (type == AttributeType::kBoolean) return "true or false";
    return type >= AttributeType::kString ? "a string in quotes" : "a number";
  }

  std::string_view text_;
  const Schema& schema_;
  bool may_have_labels_;
  std::size_t at_ = 0;
};

}  // namespace

Filter Filter::parse(std::string_view text, const Schema& schema, bool may_have_labels) {
  return simplified(FilterParser(text, schema, may_have_labels).run());
}

}  // namespace tiervec
