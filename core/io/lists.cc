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

/// What tells a header and stray blank lines from the lines of vectors.
struct LabelLines {
  void add(const Labels& row) {
    is_blank.push_back(row.empty());
    if (top.empty()) {
      top = row;
    } else {
      is_top_repeated |= std::ranges::count(row, top[0]) > 0;
    }
  }

  std::vector<bool> is_blank;
  Labels top;  // of the first line that has any
  bool is_top_repeated = false;
};

/// For each line, whether it is a vector's.
std::vector<bool> lines_of_vectors(const Path& path, const LabelLines& lines, std::size_t vectors) {
  const auto& [is_blank, top, is_top_repeated] = lines;
  const std::size_t found = is_blank.size();
  std::vector<bool> is_kept(found, true);
  if (found > vectors) {
    // A table's header may have any name, but it is no label too.
    const bool heads_table = extension_of(path) == ".csv" && found == vectors + 1 && !is_blank.front() &&
                             !is_blank.back() && !is_top_repeated && top.size() == 1;
    if (heads_table) note(fmt::format("{}, line 1: read as the header", path.string()));
    const auto start = heads_table || is_labels_header(top) ? std::ranges::find(is_blank, false) + 1 : is_blank.begin();
    const auto filled = static_cast<std::size_t>(std::count(start, is_blank.end(), false));
    // Extra lines at the end are harmless only if no blank line before them could be the extra one.
    const bool has_blank_end = filled < vectors && std::is_sorted(start, is_blank.end());
    const std::size_t skipped = start - is_blank.begin();
    for (std::size_t i = 0; i < found; ++i)
      is_kept[i] = i >= skipped && !(filled == vectors && is_blank[i]) && !(has_blank_end && i >= skipped + vectors);
  }
  if (std::cmp_equal(std::ranges::count(is_kept, true), vectors)) return is_kept;
  refuse("{} has {} lines for {} vectors: each vector needs one line, blank if it has no label{}", path.string(), found,
         vectors, found > vectors ? "; remove any title and extra blank lines" : "");
}

/// Each line is an id, whatever it holds, unless a header makes it a table.
class IdCells {
 public:
  IdCells(std::string_view text, const std::string& column) : text_(text) {
    const std::vector<Line> top = ContentLines(text).first(2);
    if (top.empty()) return;
    separator_ = separator_of(top[0].text);
    const std::vector<std::string_view> header = cells_of(top[0].text, separator_);
    auto named = column.empty() ? header.end() : std::ranges::find(header, lowercase(column), lowercase);
    is_chosen_ = named != header.end() && (header.size() == 1 || separator_ != ' ');
    if (!is_chosen_) named = std::ranges::find(header, kIdColumn, lowercase);
    if (named == header.end()) named = std::ranges::find_if(header, names_ids);
    // An id such as "user_id" is no header, if the next ones are like it.
    const bool has_header = is_chosen_ || (named != header.end() && top.size() > 1 &&
                                           (header.size() == 1 ? !names_ids(trim(top[1].text)) : separator_ != ' '));
    if (has_header) header_line_ = top[0].number;
    if (has_header && header.size() > 1) column_ = named - header.begin();
  }

  /// Whether the header has the column that was asked for.
  bool is_chosen() const { return is_chosen_; }
  bool has_header() const { return header_line_ > 0; }

  void for_each(const std::function<void(std::size_t line, const std::string& cell)>& visit) const {
    if (column_) {
      for (const Line& line : ContentLines(text_)) {
        if (line.number == header_line_) continue;
        const auto row = raw_cells_of(line.text, separator_);
        visit(line.number, *column_ < row.size() ? text_of_cell(row[*column_]) : "");
      }
      return;
    }
    for_each_line(text_, [&](const Line& line) {
      if (line.number > header_line_ && !trim(line.text).empty() && !line.text.starts_with("```"))
        visit(line.number, text_of_cell(trim(line.text)));
    });
  }

 private:
  std::string_view text_;
  char separator_ = ',';
  bool is_chosen_ = false;
  std::size_t header_line_ = 0;
  std::optional<std::size_t> column_;  // only in a table
};

bool is_word(std::string_view cell) {
  const auto is_number = [](std::string_view part) { return parse_real(part) || is_missing(part); };
  return !std::ranges::all_of(cells_of(cell, separator_of(cell)), is_number) && !cell.starts_with("# ");
}

/// Whether digits start with a zero, or most are words once a title and a header above integers are set aside.
bool are_string_ids(const IdCells& cells) {
  std::size_t count = 0;
  std::size_t words = 0;
  bool has_zeros = false;
  bool is_in_heading = true;
  bool has_word_below = false;
  bool is_lone_header = false;
  cells.for_each([&](std::size_t /*line*/, const std::string& cell) {
    const bool is_a_word = is_word(cell);
    is_lone_header = ++count == 1 && names_ids(cell);
    words += is_a_word ? 1 : 0;
    has_zeros |= has_leading_zero(cell);
    is_in_heading = is_in_heading && is_heading(cell);
    has_word_below |= !is_in_heading && is_a_word;
  });
  return has_zeros || ((is_in_heading || has_word_below) && 2 * words > count && !is_lone_header);
}

std::vector<VectorId> integer_ids(const Path& path, const ContentLines& lines) {
  const std::size_t count = lines.count();
  std::vector<VectorId> ids;
  ids.reserve(count);
  std::size_t column = 0;
  std::size_t width = 1;
  std::size_t headings = 0;
  for (const Line& line : lines) {
    const auto cells = cells_of(line.text, separator_of(line.text));
    const bool fits = column < cells.size() && cells.size() <= width;
    if (const auto id = fits ? parse_id(cells[column]) : std::nullopt) {
      ids.push_back(*id);
    } else if (ids.empty() && is_heading(line.text) && ++headings < count) {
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
  const DataColumn column = column_of(
      path.string(), [&](const AddDatum& add) { type = parse_npy_values(path, blob, add); }, Keeping::kSpooled);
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
  const PageWindow window;
  const bool is_array = extension_of(path) == ".npy";
  const Mapping clean = is_array ? Mapping() : map_text(path);
  const std::string_view text = text_of(clean.bytes());
  const IdCells cells(text, choice.id.empty() ? choice.known_id : choice.id);
  if (!choice.id.empty() && !cells.is_chosen()) refuse("{} has no column named '{}'", path.string(), choice.id);
  if (is_array) return ids_in_array(path, choice.id_kind);
  const IdKind kind = choice.id_kind == IdKind::kAny && are_string_ids(cells) ? IdKind::kStrings : choice.id_kind;
  if (kind != IdKind::kStrings && !cells.is_chosen()) return {integer_ids(path, ContentLines(text))};
  const auto rows = std::make_shared<DataRows>(1, Keeping::kSpooled);
  rows->start_part(path.string(), "line");
  cells.for_each([&](std::size_t line, const std::string& cell) {
    const Datum datum{cell, Datum::Form::kCell};
    rows->add(line, {&datum, 1});
  });
  rows->finish();
  if (cells.has_header() && rows->size() > 0)
    note(fmt::format("{}: the first line is read as the header", path.string()));
  return ids_of({rows}, kind);
}

std::vector<VectorId> read_ids(const Path& path) {
  Ids ids = read_any_ids(path, {.id_kind = IdKind::kIntegers});
  if (ids.strings) refuse("{} holds strings, where integer ids are needed", path.string());
  return std::move(ids.integers);
}

std::shared_ptr<const Values> read_labels(const Path& path, std::size_t vectors) {
  const PageWindow window;
  const Mapping clean = map_text(path);
  LabelLines lines;
  const auto parse = [&](const AddDatum& add) {
    for_each_line(text_of(clean.bytes()), [&](const Line& line) {
      Labels row = labels_in(path, line.number, line.text);
      lines.add(row);
      add({std::move(row)});
    });
  };
  const DataColumn all = column_of(path.string(), parse, Keeping::kSpooled);
  if (all.size() == vectors) return labels_of(all);
  const std::vector<bool> is_kept = lines_of_vectors(path, lines, vectors);
  const auto copy_kept = [&](const AddDatum& add) {
    for (std::size_t row = 0; row < all.size(); ++row) {
      if (is_kept[row]) add(all.at(row));
    }
  };
  return labels_of(column_of(path.string(), copy_kept, Keeping::kSpooled));
}

}  // namespace tiervec
