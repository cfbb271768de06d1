// Ids and labels: text with one vector on each line.
#include <algorithm>
#include <charconv>
#include <functional>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/text/cells.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Labels = std::vector<std::string>;

/// Words, as against a mistyped id such as "12a" or an id of another kind such as "doc12".
bool is_heading(std::string_view line) {
  constexpr std::string_view kDigits = "0123456789";
  line = trim(line);
  const std::size_t digit = line.find_first_of(kDigits);
  return digit == std::string_view::npos || (digit > 1 && line.find(' ') < digit);
}

/// A spreadsheet quotes a cell that holds commas, so quotes group nothing here.
Labels labels_in(std::string_view line) {
  std::string plain(line);
  std::ranges::replace_if(
      plain, [](char c) { return c == ';' || c == '\t' || c == '"'; }, ',');
  Labels labels;
  for (std::string_view label : split(plain, ',')) {
    label = trim(label);
    if (!label.empty()) labels.emplace_back(label);
  }
  return labels;
}

bool is_labels_header(const Labels& row) {
  if (row.size() != 1) return false;
  const std::string name = lowercase(row[0]);
  return name == "label" || name == "labels" || name == "tag" || name == "tags" || name == "class" ||
         name == "category";
}

void fit_to_count(const Path& path, std::vector<Labels>& rows, std::size_t vectors) {
  const std::size_t found = rows.size();
  const auto blank = [](const Labels& row) { return row.empty(); };
  if (found > vectors) {
    const auto first = std::ranges::find_if_not(rows, blank);
    if (first != rows.end() && is_labels_header(*first)) rows.erase(rows.begin(), first + 1);
    if (rows.size() - std::ranges::count_if(rows, blank) == vectors) std::erase_if(rows, blank);
    // Extra lines at the end are harmless only if no blank line before them could be the extra one.
    if (rows.size() > vectors && std::ranges::is_partitioned(rows, std::not_fn(blank)) && blank(rows[vectors])) {
      rows.resize(vectors);
    }
  }
  if (rows.size() == vectors) return;
  refuse("{} has {} lines for {} vectors: each vector needs one line, blank if it has no label{}", path.string(), found,
         vectors, found > vectors ? "; remove any title and extra blank lines" : "");
}

}  // namespace

std::optional<VectorId> parse_id(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  VectorId id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  const std::string_view rest = text.substr(end - text.data());
  // Not ".000", which may be a thousand; and a float of 2^53 or more has already lost digits.
  const bool whole = rest.empty() || ((rest == ".0" || rest == ".00") && id < VectorId{1} << 53);
  if (error != std::errc() || !whole || id < 0) return std::nullopt;
  return id;
}

std::vector<VectorId> read_ids(const Path& path) {
  const std::string text = read_text(path, kAnySize);
  const std::vector<Line> lines = content_lines(text);
  std::vector<VectorId> ids;
  std::size_t column = 0;
  std::size_t width = 1;
  for (const Line& line : lines) {
    const auto cells = cells_of(line.text, separator_of(line.text));
    const bool fits = column < cells.size() && cells.size() <= width;
    if (const auto id = fits ? parse_id(cells[column]) : std::nullopt) {
      ids.push_back(*id);
    } else if (ids.empty() && is_heading(line.text) && &line != &lines.back()) {
      if (std::ranges::count_if(cells, names_ids) == 1) {
        column = std::ranges::find_if(cells, names_ids) - cells.begin();
        width = cells.size();
      } else {
        note(fmt::format("{}, line {}: skipped '{}' as a title", path.string(), line.number, excerpt(line.text)));
      }
    } else {
      refuse("{}, line {}: expected one id, a whole number from 0 to 2^63 - 1, found '{}'", path.string(), line.number,
             excerpt(line.text));
    }
  }
  if (ids.empty()) note(fmt::format("{} holds no ids", path.string()));
  return ids;
}

std::vector<Labels> read_labels(const Path& path, std::optional<std::size_t> vectors) {
  const std::string text = read_text(path, kAnySize);
  std::vector<std::string_view> lines = split(text, '\n');
  if (lines.back().empty()) lines.pop_back();
  std::vector<Labels> rows(lines.size());
  std::ranges::transform(lines, rows.begin(), labels_in);
  if (vectors) fit_to_count(path, rows, *vectors);
  return rows;
}

}  // namespace tiervec
