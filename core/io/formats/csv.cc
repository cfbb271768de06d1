// Vectors as delimited text, with or without a title, a header or an id column.
#include <algorithm>
#include <charconv>
#include <set>

#include "core/base/error.h"
#include "core/io/formats/formats.h"
#include "core/io/text/cells.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Cells = std::vector<std::string_view>;
constexpr std::size_t kNone = std::string_view::npos;

/// Takes a plus sign, a typographic minus and a decimal comma too.
std::optional<float> parse_value(std::string_view cell) {
  constexpr std::string_view kMinus = "\u2212";
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.remove_prefix(1);
  std::string respelled;
  if (cell.starts_with(kMinus) || cell.find(',') != kNone) {
    respelled = cell;
    if (cell.starts_with(kMinus)) respelled.replace(0, kMinus.size(), "-");
    std::ranges::replace(respelled, ',', '.');
    cell = respelled;
  }
  double value = 0;
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
  if (error != std::errc() || end != cell.data() + cell.size()) return std::nullopt;
  return static_cast<float>(value);
}

bool is_list(std::string_view cell) { return cell.starts_with('[') && cell.ends_with(']'); }
bool is_numeric(std::string_view cell) { return is_list(cell) || parse_value(cell).has_value(); }

/// Unlike a title in brackets, or a list of tags.
bool is_vector_list(std::string_view cell) {
  if (!is_list(cell)) return false;
  const std::string_view list = cell.substr(1, cell.size() - 2);
  return std::ranges::any_of(cells_of(list, separator_of(list)),
                             [](auto item) { return parse_value(item).has_value(); });
}
bool has_vector_list(const Cells& row) { return std::ranges::any_of(row, is_vector_list); }

bool has_fraction(std::string_view cell) { return cell.find_first_of(".,eE") != kNone; }

/// The column names that pandas gives an array: 0, 1, 2 and so on.
bool counts_from_zero(std::span<const std::string_view> cells) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  return !cells.empty();
}

/// "1,234" is a little over one in some countries, and a thousand times that in others.
bool could_be_thousands(std::string_view cell) {
  if (cell.starts_with('-')) cell.remove_prefix(1);
  const std::size_t comma = cell.find(',');
  return comma >= 1 && comma <= 3 && cell.size() == comma + 4 && cell[0] != '0';
}

class CsvReader {
 public:
  explicit CsvReader(const Path& path) : path_(path), text_(read_text(path, kAnySize)), lines_(content_lines(text_)) {}

  CsvVectors read() {
    skip_headings();
    header_width_ > 0 ? skip_other_columns() : guess_id_column();
    for (const Line& line : lines_) read_row(line);
    if (comma_line_ && (saw_point_ || !saw_decimal_comma_)) {
      refuse_line(*comma_line_, "a comma in a number may mark decimals or thousands; write numbers as 1234.5");
    }
    return {{Blob::of(std::move(values_)), lines_.size(), dimension_, Scalar::kFloat32}, std::move(ids_)};
  }

 private:
  [[noreturn]] void refuse_line(const Line& line, std::string_view fault) const {
    refuse("{}, line {}: {}", path_.string(), line.number, fault);
  }

  Cells cells(const Line& line) const { return cells_of(line.text, separator_); }

  void skip_headings() {
    if (lines_.empty()) refuse("{} holds no vectors", path_.string());
    auto first = std::ranges::find_if(lines_, [](const Line& line) {
      const Cells row = cells_of(line.text, separator_of(line.text));
      return !row.empty() && std::ranges::all_of(row, is_numeric);
    });
    separator_ = separator_of(first == lines_.end() ? lines_.back().text : first->text);
    if (first == lines_.end()) {
      first =
          std::ranges::find_if(lines_, [&](const Line& line) { return std::ranges::any_of(cells(line), is_numeric); });
    }
    if (first == lines_.end()) refuse("{} holds no vectors: no line has a number in it", path_.string());
    if (first == lines_.begin() && first + 1 != lines_.end() && is_numbered_header(first[0], first[1])) ++first;
    std::size_t width = cells(*first).size();
    // Beside a list, the last cells of a row may well be empty.
    if (first != lines_.begin() && has_vector_list(cells(*first))) width = std::max(width, cells(first[-1]).size());
    for (auto line = lines_.begin(); line != first; ++line) read_heading(*line, width);
    if (first != lines_.begin() && header_width_ == 0 && cells(first[-1]).size() > width && width > 1) {
      refuse_line(*first, fmt::format("expected {} cells, as in the header, found {}", cells(first[-1]).size(), width));
    }
    lines_.erase(lines_.begin(), first);
  }

  /// Under a header, a column of words is no part of the vectors. Nor is any other where a list holds them.
  void skip_other_columns() {
    const Cells first = cells(lines_[0]);
    const bool has_list = has_vector_list(first);
    for (std::size_t column = 0; column < header_width_; ++column) {
      if (column == id_column_ || skipped_.contains(column)) continue;
      if (has_list ? column < first.size() && is_vector_list(first[column]) : !holds_only_words(column)) continue;
      skipped_.insert(column);
      note(fmt::format("{}: column {} holds no {}, and is skipped", path_.string(), column + 1,
                       has_list ? "list of numbers" : "numbers"));
    }
  }

  bool holds_only_words(std::size_t column) const {
    bool has_word = false;
    for (const Line& line : lines_) {
      const Cells row = cells(line);
      if (column >= row.size() || row[column].empty()) continue;
      if (is_numeric(row[column])) return false;
      has_word = true;
    }
    return has_word;
  }

  bool is_numbered_header(const Line& line, const Line& next) const {
    const Cells row = cells(line);
    if (row.size() < 2 || !counts_from_zero(row)) return false;
    if (std::ranges::all_of(cells(next), has_fraction)) return true;
    if (row.size() == 2) return false;
    refuse_line(line, "0, 1, 2... may be a vector or the columns' names; delete the line, or put a header above it");
  }

  /// A line with numbers in it is a damaged vector, and skipping it would shift every id.
  void read_heading(const Line& line, std::size_t width) {
    const Cells row = cells(line);
    if (row.empty()) return;
    const auto after_first = std::span(row).subspan(1);
    const bool numbered = counts_from_zero(row) || counts_from_zero(after_first);
    const bool title = row.size() < width && !is_numeric(row[0]);
    const bool all_alike = row.size() > 1 && std::ranges::count(row, row[0]) == std::ssize(row);  // as in NA,NA,NA
    if (!numbered && !title && (all_alike || std::ranges::any_of(row, is_numeric))) {
      for (std::size_t column = 0; column < row.size(); ++column) value_at(line, column, row[column]);
      refuse_line(line, "this is neither a header nor a vector like those below it");
    }
    if (counts_from_zero(row)) note(fmt::format("{}, line {}: read as the header", path_.string(), line.number));
    if (row.size() != width) return;
    header_width_ = width;
    id_column_ = kNone;
    // An unnamed first column is a data frame's row number, which a named id overrides.
    const bool has_row_numbers = row[0].empty() || row[0] == "Unnamed: 0";
    if (has_row_numbers) skipped_.insert(0);
    for (std::size_t column = 0; column < width && width > 1; ++column) {
      if (!names_ids(row[column])) continue;
      if (id_column_ != kNone) refuse_line(line, "two columns are named like ids; keep one");
      id_column_ = column;
    }
    if (has_row_numbers && id_column_ == kNone) id_column_ = 0;
  }

  /// With no header, the first column holds ids if it alone is made of whole numbers, and they all differ.
  void guess_id_column() {
    std::vector<bool> fractional(cells(lines_[0]).size());
    if (fractional.size() < 2) return;
    std::vector<VectorId> ids;
    for (const Line& line : lines_) {
      const Cells row = cells(line);
      const auto id = row.size() == fractional.size() && !has_fraction(row[0]) ? parse_id(row[0]) : std::nullopt;
      if (!id) return;
      ids.push_back(*id);
      for (std::size_t i = 1; i < row.size(); ++i) fractional[i] = fractional[i] || has_fraction(row[i]);
    }
    std::ranges::sort(ids);
    if (std::ranges::adjacent_find(ids) != ids.end()) return;
    const bool alone = std::ranges::count(fractional, false) == 1 && fractional.size() > 2 && ids.size() > 1;
    if (alone || is_list(cells(lines_[0])[1])) {
      id_column_ = 0;
      note(fmt::format("{}: the first column is read as ids; if it is not, add a header", path_.string()));
    } else if (ids.size() > 2 && static_cast<std::size_t>(ids.back() - ids.front()) == ids.size() - 1) {
      note(fmt::format("{}: the first column is read as values; if it holds ids, head it 'id'", path_.string()));
    }
  }

  float value_at(const Line& line, std::size_t column, std::string_view cell) {
    const auto value = parse_value(cell);
    if (!value) refuse_line(line, fmt::format("column {} holds '{}', not a number", column + 1, excerpt(cell)));
    saw_point_ |= cell.find('.') != kNone;
    if (cell.find(',') != kNone) {
      if (!comma_line_) comma_line_ = line;
      saw_decimal_comma_ |= !could_be_thousands(cell);
    }
    return *value;
  }

  void read_row(const Line& line) {
    const Cells row = cells(line);
    const std::size_t before = values_.size();
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string_view cell = row[column];
      if (column == id_column_) {
        const auto id = parse_id(cell);
        if (!id) refuse_line(line, fmt::format("the id '{}' is not a whole number from 0 to 2^63 - 1", excerpt(cell)));
        ids_.push_back(*id);
      } else if (skipped_.contains(column)) {
        continue;
      } else if (is_list(cell)) {
        const std::string_view list = cell.substr(1, cell.size() - 2);
        for (const auto item : cells_of(list, separator_of(list))) values_.push_back(value_at(line, column, item));
      } else {
        values_.push_back(value_at(line, column, cell));
      }
    }
    if (id_column_ != kNone && id_column_ >= row.size()) refuse_line(line, "the id is missing");
    const std::size_t count = values_.size() - before;
    if (&line == lines_.data()) dimension_ = count;
    if (count != dimension_) {
      refuse_line(line,
                  fmt::format("expected {} values, as on line {}, found {}", dimension_, lines_[0].number, count));
    }
  }

  Path path_;
  std::string text_;
  std::vector<Line> lines_;
  char separator_ = ',';
  std::size_t header_width_ = 0;  // 0 where there is no header
  std::set<std::size_t> skipped_;
  std::size_t id_column_ = kNone;
  std::size_t dimension_ = 0;
  std::optional<Line> comma_line_;
  bool saw_point_ = false;
  bool saw_decimal_comma_ = false;
  std::vector<float> values_;
  std::vector<VectorId> ids_;
};

}  // namespace

CsvVectors read_csv(const Path& path) { return CsvReader(path).read(); }

}  // namespace tiervec
