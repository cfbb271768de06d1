#include "core/io/tables/values.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "core/base/error.h"
#include "core/base/instant.h"
#include "core/base/names.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Form = Datum::Form;
using Basis = WantedAttribute::Basis;
using Converted = std::optional<Value>;

enum class ValueType { kBoolean, kInteger, kFloat, kString, kStrings, kTimestamp };
constexpr std::array<std::string_view, 6> kValueTypes = {"boolean", "integer", "float",
                                                         "string",  "strings", "timestamp"};

ValueType parse_value_type(std::string_view name) {
  return static_cast<ValueType>(choose("type of attribute", name, kValueTypes));
}

/// Converts each value as it is asked for.
class ConvertedValues final : public Values {
 public:
  using Convert = std::function<Value(const DataColumn&, std::size_t row)>;

  /// Null for no rows. What `convert` refuses, it refuses here.
  static std::shared_ptr<const Values> checked(const DataColumn& data, Convert convert) {
    for (std::size_t row = 0; row < data.size(); ++row) convert(data, row);
    return data.size() == 0 ? nullptr : std::make_shared<ConvertedValues>(data, std::move(convert));
  }

  ConvertedValues(DataColumn data, Convert convert) : data_(std::move(data)), convert_(std::move(convert)) {}
  std::size_t size() const override { return data_.size(); }
  Value at(std::size_t row) const override { return convert_(data_, row); }

 private:
  DataColumn data_;
  Convert convert_;
};

bool is_absent(const Datum& datum) {
  if (const auto* real = std::get_if<double>(&datum.value)) return std::isnan(*real);
  return datum.value.index() == 0 || (datum.form == Form::kCell && std::get<std::string>(datum.value).empty());
}

std::string shown_in_error(const Datum& datum) {
  if (const auto* text = std::get_if<std::string>(&datum.value))
    return datum.form == Form::kUnfit ? *text : fmt::format("'{}'", excerpt(*text));
  if (const auto* boolean = std::get_if<bool>(&datum.value)) return fmt::format("{}", *boolean);
  if (const auto* integer = std::get_if<std::int64_t>(&datum.value)) return std::to_string(*integer);
  if (const auto* real = std::get_if<double>(&datum.value)) return fmt::format("{}", *real);
  return "a list";
}

/// A float of 2^53 or more may have lost digits.
bool is_exact_integer(double real) { return real == std::trunc(real) && std::abs(real) < 0x1p53; }

bool has_only_digits(std::string_view text) { return text.find_first_not_of("+0123456789") == std::string_view::npos; }

std::optional<std::int64_t> integer_in(std::string_view text) {
  std::int64_t integer = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), integer);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(integer) : std::nullopt;
}

Converted from_integer(std::int64_t integer, ValueType type, Basis basis) {
  if (type == ValueType::kInteger) return integer;
  const auto real = static_cast<double>(integer);
  if (type == ValueType::kFloat && real < 0x1p63 && static_cast<std::int64_t>(real) == integer) return real;
  if (type == ValueType::kString && basis >= Basis::kStored) return std::to_string(integer);
  if (type == ValueType::kBoolean && basis == Basis::kCast && (integer == 0 || integer == 1)) return integer == 1;
  return std::nullopt;
}

Converted from_real(double real, bool is_rounded, ValueType type, Basis basis) {
  if (type == ValueType::kFloat) return real;
  if (type == ValueType::kString) return basis == Basis::kCast ? Converted(fmt::format("{}", real)) : std::nullopt;
  if (is_rounded || !is_exact_integer(real)) return std::nullopt;
  return from_integer(static_cast<std::int64_t>(real), type, basis);
}

Converted from_boolean(bool boolean, ValueType type, Basis basis) {
  if (type == ValueType::kBoolean) return boolean;
  if (basis != Basis::kCast) return std::nullopt;
  return type == ValueType::kString ? fmt::format("{}", boolean) : from_integer(boolean ? 1 : 0, type, basis);
}

/// From the first digit that is not zero to the last.
std::string significant_digits(std::string_view number) {
  std::string digits(number.substr(0, number.find('e')));
  std::erase_if(digits, [](char letter) { return letter < '0' || letter > '9'; });
  digits.erase(digits.find_last_not_of('0') + 1);
  return digits.erase(0, digits.find_first_not_of('0'));
}

/// A fraction is rounded to a float only where that type was asked for. A whole number never is.
Converted from_digits(const std::string& digits, ValueType type, Basis basis) {
  const std::size_t point = std::min(digits.find('.'), digits.size());
  if (type == ValueType::kString) {
    const bool is_allowed = basis == Basis::kCast || (basis == Basis::kStored && point == digits.size());
    return is_allowed ? Converted(digits) : std::nullopt;
  }
  const bool is_whole = digits.find_first_not_of(".0", point) == std::string::npos;
  const std::string_view whole = std::string_view(digits).substr(0, point);
  if (const auto integer = is_whole ? integer_in(whole) : std::nullopt) return from_integer(*integer, type, basis);
  const std::optional<double> real = parse_real(digits);
  if (type != ValueType::kFloat || !real) return std::nullopt;
  const bool may_round = basis != Basis::kValues && std::abs(*real) < 0x1p53;
  const bool survives = significant_digits(fmt::format("{}", *real)) == significant_digits(digits);
  return may_round || survives ? Converted(*real) : std::nullopt;
}

Converted from_time(std::string_view text) {
  const std::optional<Instant> instant = Instant::parse(text);
  return instant ? Converted(instant->text()) : std::nullopt;
}

/// For any type but string.
Converted from_cell(std::string_view cell, ValueType type) {
  if (cell = trim(cell); is_missing(cell)) return Value();
  if (type == ValueType::kTimestamp) return cell == "NaT" ? Value() : from_time(cell);
  if (type == ValueType::kStrings) {
    std::optional<std::vector<std::string>> list = parse_list_of_strings(cell);
    return list ? Converted(std::move(*list)) : std::nullopt;
  }
  if (type == ValueType::kBoolean) {
    const std::string word = lowercase(cell);
    if (word == "true" || word == "1") return true;
    return word == "false" || word == "0" ? Converted(false) : std::nullopt;
  }
  if (cell.find_first_not_of("+-0123456789") == std::string_view::npos)
    return from_digits(std::string(cell.substr(cell.starts_with('+') ? 1 : 0)), type, Basis::kDeclared);
  const std::optional<double> real = could_be_thousands(cell) ? std::nullopt : parse_real(cell);
  return real ? from_real(*real, false, type, Basis::kDeclared) : std::nullopt;
}

Converted from_text(std::string text, Form form, ValueType type, Basis basis) {
  if (form == Form::kUnfit) return std::nullopt;
  if (form == Form::kDigits) return from_digits(text, type, basis);
  if (type == ValueType::kString) return text;
  const bool is_infinity = form == Form::kQuoted && (text == "Infinity" || text == "-Infinity");
  if (form == Form::kCell || basis == Basis::kCast || is_infinity) return from_cell(text, type);
  return type == ValueType::kTimestamp ? from_time(text) : std::nullopt;
}

Converted converted_to(Datum datum, ValueType type, Basis basis) {
  if (is_absent(datum)) return Value();
  if (auto* text = std::get_if<std::string>(&datum.value)) return from_text(std::move(*text), datum.form, type, basis);
  if (const auto* integer = std::get_if<std::int64_t>(&datum.value)) return from_integer(*integer, type, basis);
  if (const auto* real = std::get_if<double>(&datum.value))
    return from_real(*real, datum.form == Form::kRounded, type, basis);
  if (const auto* boolean = std::get_if<bool>(&datum.value)) return from_boolean(*boolean, type, basis);
  if (type == ValueType::kStrings) return std::move(datum.value);
  return std::get<std::vector<std::string>>(datum.value).empty() ? Converted(Value()) : std::nullopt;
}

/// As "$19.99" and "5 kg" are.
bool is_amount(std::string_view cell) {
  const std::size_t first = cell.find_first_of("-0123456789");
  const std::size_t end = cell.find_last_of("0123456789") + 1;
  if (first >= end || !parse_real(cell.substr(first, end - first))) return false;
  constexpr std::size_t kLongestUnit = 4;
  const auto is_letter = [](char letter) { return std::isalpha(static_cast<unsigned char>(letter)) != 0; };
  return first <= kLongestUnit && cell.size() - end <= kLongestUnit &&
         std::ranges::none_of(cell.substr(0, first), is_letter);
}

/// Finds the type that most values have.
class TypeTally {
 public:
  void add(const Datum& datum) {
    if (is_absent(datum)) return;
    if (const auto* text = std::get_if<std::string>(&datum.value)) return add_text(*text, datum.form);
    if (const auto* list = std::get_if<std::vector<std::string>>(&datum.value)) {
      has_empty_lists_ |= list->empty();
      if (!list->empty()) vote(ValueType::kStrings);
      return;
    }
    has_fractions_ |= std::holds_alternative<double>(datum.value);
    vote(std::holds_alternative<bool>(datum.value) ? ValueType::kBoolean : ValueType::kInteger);
  }

  /// One of them, if all the text is numbers with units.
  std::string amount() const { return has_only_amounts_ && !has_codes_ ? amount_ : ""; }

  std::optional<ValueType> winner() const {
    if (has_codes_) return ValueType::kString;
    const auto* most = std::ranges::max_element(votes_);
    if (*most == 0) return has_empty_lists_ ? std::optional(ValueType::kStrings) : std::nullopt;
    const auto type = static_cast<ValueType>(most - votes_.begin());
    if (type == ValueType::kString && (has_typed_times_ || (has_clock_ && !has_words_))) return ValueType::kTimestamp;
    return type == ValueType::kInteger && has_fractions_ ? ValueType::kFloat : type;
  }

 private:
  void vote(ValueType type) { ++votes_.at(static_cast<std::size_t>(type)); }

  void add_text(std::string_view text, Form form) {
    if (form == Form::kDigits || (form == Form::kCell && !is_missing(text) && parse_real(text))) {
      // Digits that start with a zero, as in a postal code, or that no integer can hold, are text.
      has_codes_ |= form == Form::kCell && (has_leading_zero(text) || (has_only_digits(text) && !parse_id(text)));
      has_fractions_ |= text.find_first_not_of("+-0123456789") != std::string_view::npos;
      return vote(ValueType::kInteger);
    }
    if (form == Form::kCell) {
      if (is_missing(text)) return;
      if (from_cell(text, ValueType::kBoolean)) return vote(ValueType::kBoolean);
      if (text.starts_with('[') && from_cell(text, ValueType::kStrings)) return vote(ValueType::kStrings);
    }
    has_only_amounts_ = has_only_amounts_ && form == Form::kCell && is_amount(text);
    if (has_only_amounts_ && amount_.empty()) amount_ = text;
    has_typed_times_ |= form == Form::kTime;
    has_words_ = has_words_ || form == Form::kPlain || text.size() < kDateLetters || !Instant::parse(text);
    has_clock_ |= text.size() > kDateLetters;
    vote(ValueType::kString);
  }

  std::array<std::size_t, kValueTypes.size()> votes_{};
  bool has_fractions_ = false;
  bool has_codes_ = false;
  bool has_empty_lists_ = false;
  bool has_typed_times_ = false;
  bool has_words_ = false;
  bool has_clock_ = false;
  bool has_only_amounts_ = true;
  std::string amount_;
};

[[noreturn]] void refuse_value(const DataColumn& data, std::size_t row, const WantedAttribute& wanted, ValueType type) {
  const Datum datum = data.at(row);
  if (datum.form == Form::kUnfit) {
    refuse(
        "{}: the attribute '{}' holds {}; an attribute is a boolean, a number, a string, a time or a list of strings",
        data.rows->place_of(row), wanted.name, shown_in_error(datum));
  }
  const std::string_view name = kValueTypes.at(static_cast<std::size_t>(type));
  std::string remedy;
  if (type == ValueType::kTimestamp) {
    remedy = fmt::format("; write it as {}", kInstantForm);
  } else if (type == ValueType::kFloat && converted_to(datum, ValueType::kInteger, Basis::kDeclared)) {
    remedy = ", which a float cannot hold exactly; keep such numbers in an attribute of integers or strings";
  } else if (wanted.is_in_table && wanted.basis == Basis::kValues &&
             converted_to(datum, ValueType::kString, Basis::kCast)) {
    remedy = fmt::format("; to read the column as text, name it '{}:string'", wanted.name);
  } else if (wanted.is_in_table && converted_to(datum, type, Basis::kCast)) {
    remedy = fmt::format("; to convert the column, name it '{}:{}'", wanted.name, name);
  } else if (type == ValueType::kInteger && converted_to(datum, ValueType::kFloat, wanted.basis)) {
    remedy = "; declare it as a float, or widen it with `tiervec alter` or declare_attributes()";
  }
  refuse("{}: the attribute '{}' has the type {}, but holds {}{}", data.rows->place_of(row), wanted.name, name,
         shown_in_error(datum), remedy);
}

/// The first file decides, so that a later one may hold only strings that look like numbers.
bool are_strings(const DataColumn& data, IdKind kind) {
  if (kind == IdKind::kStrings || data.size() == 0) return kind == IdKind::kStrings;
  if (const Datum first = data.at(0); first.form != Form::kCell)
    return std::holds_alternative<std::string>(first.value) && first.form != Form::kDigits;
  std::size_t words = 0;
  for (std::size_t row = 0; row < data.size(); ++row) {
    const Datum datum = data.at(row);
    const auto* cell = std::get_if<std::string>(&datum.value);
    if (cell == nullptr) continue;
    if (kind == IdKind::kAny && has_leading_zero(*cell)) return true;
    words += !parse_real(*cell) && !is_missing(*cell) ? 1 : 0;
    if ((row + 1 == data.rows->rows_of_first_part() || row + 1 == data.size()) && 2 * words > row + 1) return true;
  }
  return false;
}

Datum present_id(const DataColumn& data, std::size_t row) {
  Datum datum = data.at(row);
  if (is_absent(datum) || datum == Datum{std::string("#N/A"), Form::kCell})
    refuse("{}: the id is missing", data.rows->place_of(row));
  if (datum.form == Form::kUnfit)
    refuse("{}: the id is {}; ids are integers or strings", data.rows->place_of(row), shown_in_error(datum));
  return datum;
}

VectorId integer_id(const DataColumn& data, std::size_t row) {
  const Datum datum = present_id(data, row);
  if (datum.form == Form::kCell) {
    if (const std::optional<VectorId> id = parse_id(trim(std::get<std::string>(datum.value)))) return *id;
  } else if (const Converted value = converted_to(datum, ValueType::kInteger, Basis::kDeclared)) {
    if (const auto* id = std::get_if<std::int64_t>(&*value); id != nullptr && *id >= 0) return *id;
  }
  refuse("{}: the id {} is no whole number from 0 to 2^63 - 1", data.rows->place_of(row), shown_in_error(datum));
}

Value string_id(const DataColumn& data, std::size_t row, IdKind kind) {
  Datum datum = present_id(data, row);
  if (std::holds_alternative<double>(datum.value)) datum = {integer_id(data, row)};
  Converted id = converted_to(datum, ValueType::kString, kind == IdKind::kStrings ? Basis::kStored : Basis::kDeclared);
  if (!id || id->index() == 0)
    refuse("{}: the id {} is no string, unlike the others", data.rows->place_of(row), shown_in_error(datum));
  return std::move(*id);
}

Value label_line(const DataColumn& data, std::size_t row) {
  Datum datum = data.at(row);
  if (is_absent(datum)) return std::string();
  if (datum.form == Form::kCell) {
    if (auto listed = parse_list_of_strings(std::get<std::string>(datum.value))) datum = {std::move(*listed)};
  }
  if (const auto* labels = std::get_if<std::vector<std::string>>(&datum.value)) {
    for (const std::string& label : *labels) {
      if (label.find(',') != std::string::npos)
        refuse("{}: the label '{}' has a comma, which separates labels", data.rows->place_of(row), excerpt(label));
    }
    return fmt::format("{}", fmt::join(*labels, ","));
  }
  // pandas makes floats of integers beside a missing one.
  if (const auto* real = std::get_if<double>(&datum.value); real != nullptr && is_exact_integer(*real))
    datum = {static_cast<std::int64_t>(*real)};
  Converted line = converted_to(datum, ValueType::kString, Basis::kStored);
  if (!line)
    refuse("{}: labels are strings, integers or lists of them, not {}", data.rows->place_of(row),
           shown_in_error(datum));
  return std::move(*line);
}

}  // namespace

std::size_t DataColumn::count_missing() const {
  std::size_t count = 0;
  for (std::size_t row = 0; row < size(); ++row) count += is_absent(at(row)) ? 1 : 0;
  return count;
}

DataColumn column_of(std::string name, const std::function<void(const AddDatum&)>& fill, Keeping keeping) {
  const auto rows = std::make_shared<DataRows>(1, keeping);
  rows->start_part(std::move(name), "row");
  fill([&](const Datum& datum) { rows->add(rows->size(), {&datum, 1}); });
  rows->finish();
  return {rows};
}

std::vector<std::string> texts_of(const std::shared_ptr<const Values>& values) {
  std::vector<std::string> texts(size_of(values));
  for (std::size_t row = 0; row < texts.size(); ++row) texts[row] = text_at(*values, row);
  return texts;
}

std::vector<Column> columns_of(std::span<const RowData::Attribute> attributes) {
  std::vector<Column> columns;
  for (const RowData::Attribute& attribute : attributes) {
    std::vector<Value> values(size_of(attribute.values));
    for (std::size_t row = 0; row < values.size(); ++row) values[row] = attribute.values->at(row);
    columns.push_back({attribute.name, std::move(values)});
  }
  return columns;
}

Ids ids_of(const DataColumn& data, IdKind kind) {
  if (are_strings(data, kind)) {
    return {{}, ConvertedValues::checked(data, [kind](const DataColumn& column, std::size_t row) {
              return string_id(column, row, kind);
            })};
  }
  Ids ids{std::vector<VectorId>(data.size())};
  for (std::size_t row = 0; row < data.size(); ++row) ids.integers[row] = integer_id(data, row);
  return ids;
}

std::shared_ptr<const Values> labels_of(const DataColumn& data) { return ConvertedValues::checked(data, label_line); }

void check_attribute_type(std::string_view type) { parse_value_type(type); }

WantedAttribute wanted_attribute(const std::string& name, const ColumnChoice& choice) {
  if (const auto declared = choice.schema.find(name); declared != choice.schema.end())
    return {name, declared->second, Basis::kDeclared};
  if (const auto stored = choice.types.find(name); stored != choice.types.end() && stored->second != "unknown")
    return {name, stored->second, Basis::kStored};
  return {name};
}

RowData::Attribute attribute_of(const DataColumn& data, const WantedAttribute& wanted) {
  std::optional<ValueType> found;
  if (wanted.basis == Basis::kValues) {
    TypeTally tally;
    for (std::size_t row = 0; row < data.size(); ++row) tally.add(data.at(row));
    found = tally.winner();
    if (found == ValueType::kString && !tally.amount().empty()) {
      note(
          fmt::format("the attribute '{}' holds numbers with units, such as '{}', and is read as text; remove the "
                      "units to compare them as numbers",
                      wanted.name, excerpt(tally.amount())));
    }
  }
  if (!found && (wanted.basis != Basis::kValues || !wanted.type.empty())) found = parse_value_type(wanted.type);
  const ValueType type = found.value_or(ValueType::kFloat);  // with none, every value is missing
  const auto convert = [wanted, type](const DataColumn& column, std::size_t row) {
    Converted value = converted_to(column.at(row), type, wanted.basis);
    if (!value) refuse_value(column, row, wanted, type);
    return std::move(*value);
  };
  return {wanted.name, std::string(found ? kValueTypes.at(static_cast<std::size_t>(type)) : ""),
          ConvertedValues::checked(data, convert)};
}

}  // namespace tiervec
