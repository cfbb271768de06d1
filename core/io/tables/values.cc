#include "core/io/tables/values.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

[[noreturn]] void refuse_id(const std::string& place, std::string_view id) {
  refuse("{}: the id '{}' is not a whole number from 0 to 2^63 - 1", place, excerpt(id));
}

/// A float of 2^53 or more may have lost digits.
bool is_exact_integer(double real) { return real == std::trunc(real) && std::abs(real) < 0x1p53; }

std::optional<Value> value_of_cell(std::string_view type, std::string_view cell) {
  if (type == "string") return cell.empty() ? Value() : Value(std::string(cell));
  if (cell = trim(cell); is_missing(cell)) return Value();
  if (type == "strings") {
    std::optional<std::vector<std::string>> list = parse_list_of_strings(cell);
    return list ? std::optional<Value>(std::move(*list)) : std::nullopt;
  }
  if (type == "boolean") {
    const std::string word = lowercase(cell);
    if (word == "true" || word == "1") return true;
    return word == "false" || word == "0" ? std::optional<Value>(false) : std::nullopt;
  }
  if (std::int64_t integer = 0; type == "integer") {
    const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), integer);
    if (error == std::errc() && end == cell.data() + cell.size()) return integer;
  }
  const std::optional<double> real = could_be_thousands(cell) ? std::nullopt : parse_real(cell);
  if (!real || type == "float") return real ? std::optional<Value>(*real) : std::nullopt;
  return is_exact_integer(*real) ? std::optional<Value>(static_cast<std::int64_t>(*real)) : std::nullopt;
}

/// The type that most cells have. Digits that start with a zero, as in a postal code, or that no integer can hold, are
/// text.
std::string type_shown_by(std::span<const std::string> cells) {
  std::map<std::string, std::size_t> votes;
  bool has_fractions = false;
  for (const std::string_view cell : cells) {
    if (is_missing(cell)) continue;
    const bool is_number = parse_real(cell).has_value();
    const bool is_digits = cell.find_first_not_of("+0123456789") == std::string_view::npos;
    if (is_digits && cell.size() > 1 && (cell[0] == '0' || !parse_id(cell))) return "string";
    has_fractions |= is_number && cell.find_first_not_of("-0123456789") != std::string_view::npos;
    ++votes[is_number                                                 ? "integer"
            : value_of_cell("boolean", cell)                          ? "boolean"
            : cell.starts_with('[') && value_of_cell("strings", cell) ? "strings"
                                                                      : "string"];
  }
  if (votes.empty()) return "float";  // every value is missing, whatever the type
  votes["string"] += 0;
  const std::string most = std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;
  return most == "integer" && has_fractions ? "float" : most;
}

}  // namespace

Ids ids_of_values(std::vector<Value> values, bool wants_strings, const PlaceOf& place_of) {
  Ids ids;
  const bool are_strings = wants_strings || (!values.empty() && std::holds_alternative<std::string>(values[0]));
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (const auto* real = std::get_if<double>(&values[row])) {
      if (!is_exact_integer(*real)) refuse_id(place_of(row), fmt::format("{}", *real));
      values[row] = static_cast<std::int64_t>(*real);
    }
    if (const auto* integer = std::get_if<std::int64_t>(&values[row]);
        integer != nullptr && (wants_strings || !are_strings)) {
      if (*integer < 0 && !are_strings) refuse_id(place_of(row), std::to_string(*integer));
      are_strings ? ids.strings.push_back(std::to_string(*integer)) : ids.integers.push_back(*integer);
    } else if (auto* text = std::get_if<std::string>(&values[row]); text != nullptr && are_strings) {
      ids.strings.push_back(std::move(*text));
    } else {
      refuse("{}: the id is {}", place_of(row),
             values[row].index() == 0 ? "missing"
             : are_strings            ? "no string, unlike the first"
                                      : "no whole number");
    }
  }
  return ids;
}

bool are_mostly_words(std::span<const std::string> cells) {
  return 2 * std::ranges::count_if(cells,
                                   [](const std::string& cell) { return !parse_real(cell) && !is_missing(cell); }) >
         std::ssize(cells);
}

Ids ids_of_cells(std::vector<std::string> cells, bool wants_strings, const PlaceOf& place_of) {
  Ids ids;
  const bool are_strings = wants_strings || are_mostly_words(cells);
  for (std::size_t row = 0; row < cells.size(); ++row) {
    if (cells[row].empty() || cells[row] == "#N/A") refuse("{}: the id is missing", place_of(row));
    if (are_strings) continue;
    const std::optional<VectorId> id = parse_id(trim(cells[row]));
    if (!id) refuse_id(place_of(row), cells[row]);
    ids.integers.push_back(*id);
  }
  if (are_strings) ids.strings = std::move(cells);
  return ids;
}

Column column_of_cells(std::string name, std::string type, std::vector<std::string> cells, const PlaceOf& place_of) {
  const bool is_guessed = type.empty();
  if (is_guessed) type = type_shown_by(cells);
  Column column{std::move(name)};
  column.values.reserve(cells.size());
  for (std::string& cell : cells) {
    std::optional<Value> value = value_of_cell(type, cell);
    if (!value) {
      refuse("{}: the attribute '{}' has the type {}, but holds '{}'{}", place_of(column.values.size()), column.name,
             type, excerpt(cell),
             is_guessed ? fmt::format("; to read it as text, name it '{}:string'", column.name) : "");
    }
    column.values.push_back(std::move(*value));
    cell = std::string();
  }
  return column;
}

std::optional<Value> value_of_json(const nlohmann::ordered_json& json) {
  if (json.is_null()) return Value();
  if (json.is_boolean()) return json.get<bool>();
  if (json.is_number_unsigned() && json.get<std::uint64_t>() > INT64_MAX) return std::nullopt;
  if (json.is_number_integer()) return json.get<std::int64_t>();
  if (json.is_number()) return json.get<double>();
  if (json.is_string()) return json.get<std::string>();
  if (!json.is_array()) return std::nullopt;
  std::vector<std::string> items;
  for (const nlohmann::ordered_json& item : json) {
    if (!item.is_string() && !item.is_number_integer()) return std::nullopt;
    items.push_back(item.is_string() ? item.get<std::string>() : item.dump());
  }
  return items;
}

void convert_to(std::string_view type, Column& column) {
  for (Value& value : column.values) {
    if (!std::holds_alternative<std::int64_t>(value)) continue;
    const std::int64_t integer = std::get<std::int64_t>(value);
    if (type == "float") value = static_cast<double>(integer);
    if (type == "string") value = std::to_string(integer);
  }
}

}  // namespace tiervec
