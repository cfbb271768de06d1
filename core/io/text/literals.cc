#include "core/io/text/literals.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/io/text/cells.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

bool is_enclosed(std::string_view text, char open, char close) {
  return text.starts_with(open) && text.ends_with(close);
}

/// Python's escapes are JSON's, but for the quotes and \x.
std::optional<std::string> take_quoted(std::string_view& rest) {
  std::string json = "\"";
  std::size_t i = 1;
  for (; i < rest.size() && rest[i] != rest[0]; ++i) {
    if (rest[i] != '\\' || i + 1 == rest.size()) {
      json += rest[i] == '"' ? "\\\"" : rest.substr(i, 1);
    } else {
      ++i;
      json += rest[i] == '\'' ? "'" : rest[i] == 'x' ? "\\u00" : rest.substr(i - 1, 2);
    }
  }
  if (i == rest.size()) return std::nullopt;
  rest.remove_prefix(i + 1);
  const nlohmann::json parsed = nlohmann::json::parse(json + '"', nullptr, false);
  return parsed.is_string() ? std::optional(parsed.get<std::string>()) : std::nullopt;
}

}  // namespace

std::optional<double> parse_real(std::string_view cell) {
  constexpr std::string_view kMinus = "\u2212";
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
  std::string respelled;
  if (cell.starts_with(kMinus) || cell.find(',') != std::string_view::npos) {
    respelled = cell;
    if (cell.starts_with(kMinus)) respelled.replace(0, kMinus.size(), "-");
    std::ranges::replace(respelled, ',', '.');
    cell = respelled;
  }
  double value = 0;
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
  if (error != std::errc() || end != cell.data() + cell.size()) return std::nullopt;
  return value;
}

bool could_be_thousands(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell.size() == comma + 4 && cell[0] != '0';
}

std::optional<VectorId> parse_id(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  VectorId id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  if (error != std::errc() || text.starts_with('-')) return std::nullopt;
  const std::string_view rest = text.substr(end - text.data());
  if (rest.empty()) return id;
  // A float of 2^53 or more has already lost digits; and ".000" may be a thousand.
  const std::optional<double> real = rest.starts_with('.') ? parse_real(text) : std::nullopt;
  if (!real || *real != std::trunc(*real) || *real >= 0x1p53) return std::nullopt;
  const std::size_t mark = rest.find_first_of("eE");
  const bool has_every_digit = mark == std::string_view::npos
                                   ? rest == ".0" || rest == ".00"
                                   : parse_real(rest.substr(mark + 1)).value_or(INFINITY) < static_cast<double>(mark);
  return has_every_digit ? std::optional(static_cast<VectorId>(*real)) : std::nullopt;
}

bool is_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 12> kMarks = {"",    "NA",  "N/A",  "#N/A", "n/a",  "<NA>",
                                                       "NaN", "nan", "NULL", "null", "None", "\\N"};
  return std::ranges::find(kMarks, cell) != kMarks.end();
}

std::vector<std::string_view> items_of_vector(std::string_view cell) {
  constexpr std::size_t kLongerThanDates = 7;
  if ((cell.starts_with("array([") || cell.starts_with("tensor([")) && cell.find(']') != std::string_view::npos) {
    cell = cell.substr(0, cell.rfind(']') + 1).substr(cell.find('['));
  }
  if (cell.starts_with("[[") && cell.ends_with("]]")) cell = cell.substr(1, cell.size() - 2);
  const bool has_brackets = is_enclosed(cell, '[', ']');
  if (has_brackets || is_enclosed(cell, '{', '}') || is_enclosed(cell, '(', ')')) {
    cell = cell.substr(1, cell.size() - 2);
  } else if (cell.find_first_of(",;| \n") == std::string_view::npos || parse_real(cell)) {
    return {};
  }
  std::string_view flat = trim(cell);
  std::vector<std::string_view> items;
  const char separator = separator_of(flat);
  // NumPy breaks a long array into lines.
  for (std::size_t end = 0; !flat.empty(); flat.remove_prefix(std::min(end + 1, flat.size()))) {
    end = separator == ' ' ? std::min(flat.find('\n'), flat.size()) : flat.size();
    std::ranges::copy(raw_cells_of(flat.substr(0, end), separator), std::back_inserter(items));
  }
  for (std::string_view& item : items) {
    if (item.starts_with("np.") && item.ends_with(')'))
      item = item.substr(0, item.size() - 1).substr(item.find('(') + 1);
  }
  const auto is_number = [](std::string_view item) { return parse_real(item).has_value(); };
  // One with a bad item is still a vector, which is then refused.
  if (has_brackets) return std::ranges::any_of(items, is_number) ? items : std::vector<std::string_view>();
  const auto has_point = [](std::string_view item) { return item.find('.') != std::string_view::npos; };
  const bool is_vector =
      items.size() > 1 && std::ranges::all_of(items, is_number) &&
      (items.size() > kLongerThanDates || 2 * std::ranges::count_if(items, has_point) > std::ssize(items));
  return is_vector ? items : std::vector<std::string_view>();
}

std::optional<std::vector<std::string>> parse_list_of_strings(std::string_view cell) {
  const bool has_quotes = cell.find_first_of("'\"") != std::string_view::npos;  // "(2020)" is no list
  if (!is_enclosed(cell, '[', ']') && !(has_quotes && (is_enclosed(cell, '{', '}') || is_enclosed(cell, '(', ')'))))
    return std::nullopt;
  std::vector<std::string> items;
  for (std::string_view rest = trim(cell.substr(1, cell.size() - 2)); !rest.empty(); rest = trim(rest)) {
    const std::size_t digits = std::min(rest.find_first_not_of("-0123456789"), rest.size());
    std::optional<std::string> item;
    if (digits > 0) {
      item = rest.substr(0, digits);
      rest.remove_prefix(digits);
    } else if (rest[0] == '\'' || rest[0] == '"') {
      item = take_quoted(rest);
    }
    if (!item) return std::nullopt;
    items.push_back(std::move(*item));
    if (rest = trim(rest); rest.starts_with(',')) rest.remove_prefix(1);
  }
  return items;
}

}  // namespace tiervec
