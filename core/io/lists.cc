#include "core/io/lists.h"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/shards.h"
#include "core/io/text/cells.h"
#include "core/io/text/literals.h"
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
Labels labels_in(const Path& path, std::size_t number, std::string_view line) {
  const std::string cell = text_of_cell(trim(line));
  if (std::optional<Labels> listed = parse_list_of_strings(cell)) {
    for (const std::string& label : *listed) {
      if (label.find(',') != std::string::npos)
        refuse("{}, line {}: the label '{}' has a comma, which separates labels", path.string(), number,
               excerpt(label));
    }
    return std::move(*listed);
  }
  if (cell.find("['") != std::string::npos || cell.find("[\"") != std::string::npos ||
      (cell.starts_with('{') && cell.find(':') != std::string::npos)) {
    refuse("{}, line {}: expected labels, or one list of them, found '{}'; values with names are attributes",
           path.string(), number, excerpt(cell));
  }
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
    // A table's header may have any name, but it is no label too.
    const bool heads_table =
        extension_of(path) == ".csv" && found == vectors + 1 && first == rows.begin() && !blank(rows.back()) &&
        std::none_of(first + 1, rows.end(),
                     [&](const Labels& row) { return std::ranges::count(row, first->front()) > 0; }) &&
        first->size() == 1;
    if (heads_table) note(fmt::format("{}, line 1: read as the header", path.string()));
    if (first != rows.end() && (heads_table || is_labels_header(*first))) rows.erase(rows.begin(), first + 1);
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

struct IdCells {
  std::vector<std::string> cells;
  std::vector<std::size_t> numbers;
  bool is_chosen = false;  ///< Whether the header has the column that was asked for.
};

/// Each line is an id, whatever it holds, unless a header makes it a table.
IdCells id_cells(std::string_view text, const std::string& column) {
  std::vector<std::string> cells;
  std::vector<std::size_t> numbers;
  const std::vector<Line> lines = content_lines(text);
  const char separator = lines.empty() ? ',' : separator_of(lines[0].text);
  const auto header = lines.empty() ? std::vector<std::string_view>() : cells_of(lines[0].text, separator);
  auto named = column.empty() ? header.end() : std::ranges::find(header, lowercase(column), lowercase);
  const bool is_chosen = named != header.end() && (header.size() == 1 || separator != ' ');
  if (!is_chosen) named = std::ranges::find(header, kIdColumn, lowercase);
  if (named == header.end()) named = std::ranges::find_if(header, names_ids);
  // An id such as "user_id" is no header, if the next ones are like it.
  const bool has_header = is_chosen || (named != header.end() && lines.size() > 1 &&
                                        (header.size() == 1 ? !names_ids(trim(lines[1].text)) : separator != ' '));
  if (has_header && header.size() > 1) {
    for (const Line& line : std::span(lines).subspan(1)) {
      const auto row = raw_cells_of(line.text, separator);
      cells.push_back(named - header.begin() < std::ssize(row) ? text_of_cell(row[named - header.begin()]) : "");
      numbers.push_back(line.number);
    }
    return {cells, numbers, is_chosen};
  }
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    if (++number <= (has_header ? lines[0].number : 0) || trim(line).empty() || line.starts_with("```")) continue;
    cells.push_back(text_of_cell(trim(line)));
    numbers.push_back(number);
  }
  return {cells, numbers, is_chosen};
}

/// Whether most are words, once a title and a header above integers are set aside.
bool are_string_ids(std::span<const std::string> cells) {
  const auto has_only_numbers = [](std::string_view cell) {
    return std::ranges::all_of(cells_of(cell, separator_of(cell)),
                               [](std::string_view part) { return parse_real(part) || is_missing(part); });
  };
  const auto is_word = [&](std::string_view cell) { return !has_only_numbers(cell) && !cell.starts_with("# "); };
  const auto first = std::ranges::find_if_not(cells, is_heading);
  if (first != cells.end() && std::none_of(first, cells.end(), is_word)) return false;
  return 2 * std::ranges::count_if(cells, is_word) > std::ssize(cells) && (cells.size() > 1 || !names_ids(cells[0]));
}

std::vector<VectorId> integer_ids(const Path& path, const std::vector<Line>& lines) {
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

Ids ids_in_array(const Path& path, IdKind kind) {
  const Blob blob = Blob::map(path);
  std::string type;
  const DataColumn column =
      column_of(path.string(), [&](const AddDatum& add) { type = parse_npy_values(path, blob, add); });
  if (type == "float" && column.size() > 0 && parse_npy(path, blob).scalar != Scalar::kFloat64)
    refuse("{} holds floats that may have lost digits; save the ids as integers", path.string());
  return ids_of(column, kind);
}

Ids ids_in_table(const Path& path, ColumnChoice choice) {
  choice.ignores_ids = false;
  choice.is_update = true;
  choice.ignores_vectors = choice.ignores_labels = choice.ignores_attributes = true;
  VectorTable table = read_shards(path, Role::kBase, {}, choice);
  const bool has_ids = !table.ids.empty() || table.data.string_ids || !table.data.id_column.empty();
  if (!has_ids || !table.doubt.empty())
    refuse("{} has no column that is sure to hold ids; name one with --id-column", path.string());
  return {std::move(table.ids), table.data.string_ids};
}

}  // namespace

Ids read_any_ids(const Path& path, ColumnChoice choice) {
  if (has_typed_columns(list_shards(path)[0])) return ids_in_table(path, std::move(choice));
  const bool is_array = extension_of(path) == ".npy";
  const std::string text = is_array ? "" : read_text(path, kAnySize);
  const auto [cells, numbers, is_chosen] = id_cells(text, choice.id.empty() ? choice.known_id : choice.id);
  if (!choice.id.empty() && !is_chosen) refuse("{} has no column named '{}'", path.string(), choice.id);
  if (is_array) return ids_in_array(path, choice.id_kind);
  IdKind kind = choice.id_kind;
  if (kind == IdKind::kAny && (are_string_ids(cells) || std::ranges::any_of(cells, has_leading_zero)))
    kind = IdKind::kStrings;
  const std::vector<Line> lines = content_lines(text);
  if (kind != IdKind::kStrings && !is_chosen) return {integer_ids(path, lines)};
  if (!lines.empty() && !numbers.empty() && numbers[0] > lines[0].number)
    note(fmt::format("{}: the first line is read as the header", path.string()));
  const auto rows = std::make_shared<DataRows>(1, Keeping::kInDram);
  rows->start_part(path.string(), "line");
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const Datum cell{cells[i], Datum::Form::kCell};
    rows->add(numbers[i], {&cell, 1});
  }
  rows->finish();
  return ids_of({rows}, kind);
}

std::vector<VectorId> read_ids(const Path& path) {
  Ids ids = read_any_ids(path, {.id_kind = IdKind::kIntegers});
  if (ids.strings) refuse("{} holds strings, where integer ids are needed", path.string());
  return std::move(ids.integers);
}

std::vector<Labels> read_labels(const Path& path, std::optional<std::size_t> vectors) {
  const std::string text = read_text(path, kAnySize);
  std::vector<std::string_view> lines = split(text, '\n');
  if (lines.back().empty()) lines.pop_back();
  std::vector<Labels> rows(lines.size());
  for (std::size_t i = 0; i < lines.size(); ++i) rows[i] = labels_in(path, i + 1, lines[i]);
  if (vectors) fit_to_count(path, rows, *vectors);
  return rows;
}

std::vector<std::string> read_label_lists(const Path& path, std::size_t vectors) {
  std::vector<std::string> lists;
  for (const std::vector<std::string>& row : read_labels(path, vectors))
    lists.push_back(fmt::format("{}", fmt::join(row, ",")));
  return lists;
}

}  // namespace tiervec
