#include "core/io/tables/delimited_text.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

/// The top of a file is looked for among so many lines.
constexpr std::size_t kMostTopLines = 200;

bool is_numeric(std::string_view cell) { return parse_real(cell) || !items_of_vector(cell).empty(); }
bool has_vector(const Cells& row) {
  return std::ranges::any_of(row, [](std::string_view cell) { return !items_of_vector(cell).empty(); });
}

/// Whether its numbers are the column names that pandas gives an array: 0, 1, 2 and so on.
bool is_numbered(const Cells& row) {
  std::size_t next = 0;
  for (const std::string_view cell : row) {
    if (is_numeric(cell) && cell != std::to_string(next++)) return false;
  }
  return next > 1 || (next == 1 && row.size() <= 2 && (row[0].empty() || row.size() == 1));
}

/// The one that the last few of these lines all have. Text in a cell may hold another.
char common_separator(std::span<const Line> lines) {
  constexpr std::size_t kCompared = 8;
  for (std::size_t count = std::min(lines.size(), kCompared); count > 1; --count) {
    for (const char separator : {'\t', ';', '|', ','}) {
      if (std::ranges::all_of(lines.last(count),
                              [&](const Line& line) { return raw_cells_of(line.text, separator).size() > 1; }))
        return separator;
    }
  }
  return separator_of(lines.back().text);
}

}  // namespace

DelimitedText::DelimitedText(Path name, std::string_view text) : name_(std::move(name)), rows_(text) {
  const std::vector<Line> lines = rows_.first(kMostTopLines);
  if (lines.empty()) refuse("{} holds no vectors", name_.string());
  const std::size_t first = find_first_row(lines);
  rows_ = rows_.from(lines[first]);
  const Cells row = cells(lines[first]);
  const std::size_t above = first > 0 ? cells(lines[first - 1]).size() : 0;
  // The first row may be the odd one, and beside a list its last cells may well be empty.
  const auto is_as_wide = [&](const Line& line) { return cells(line).size() == above; };
  const bool fits_above = above > 1 && std::ranges::any_of(rows_.first(kMostTopLines), is_as_wide);
  const std::size_t width = fits_above || (has_vector(row) && above > row.size()) ? above : row.size();
  for (const Line& line : Lines(lines).first(first)) read_heading(line, width);
  if (header_.empty() && above > width && width > 1) {
    refuse_line(lines[first], fmt::format("expected {} cells, as in the header, found {}", above, width));
  }
  read_comments(ContentLines(text, true), lines[first]);
}

std::string DelimitedText::place_of(const Line& line) const {
  return fmt::format("{}, line {}", name_.string(), line.number);
}

void DelimitedText::refuse_line(const Line& line, std::string_view fault) const {
  refuse("{}: {}", place_of(line), fault);
}

std::size_t DelimitedText::find_first_row(Lines lines) {
  auto first = std::ranges::find_if(lines, [](const Line& line) {
    const Cells row = cells_of(line.text, separator_of(line.text));
    return !row.empty() && std::ranges::all_of(row, is_numeric);
  });
  separator_ = first == lines.end() ? common_separator(lines) : separator_of(first->text);
  const std::size_t width = cells(first == lines.end() ? lines.back() : *first).size();
  const auto has_number = [&](const Line& line) { return std::ranges::any_of(cells(line), is_numeric); };
  // Under a header, a row may have words too. A short line that starts with a word is a title.
  const auto earliest = std::ranges::find_if(lines, [&](const Line& line) {
    const Cells row = cells(line);
    return has_number(line) && (row.size() >= width || is_numeric(row[0]) || has_vector(row));
  });
  const bool is_under_header =
      earliest != lines.end() &&
      (is_numbered(cells(*earliest)) || (earliest != lines.begin() && cells(earliest[-1]).size() >= width));
  if (first == lines.end() || is_under_header) first = earliest;
  if (first == lines.end()) refuse("{} holds no vectors: no line at its top has a number in it", name_.string());
  const bool has_header = first != lines.begin() && cells(first[-1]).size() >= width;
  if (!has_header && first + 1 != lines.end() && is_numbered_header(first[0], first[1])) ++first;
  return first - lines.begin();
}

bool DelimitedText::is_numbered_header(const Line& line, const Line& next) const {
  const Cells row = cells(line);
  if (row.size() < 2 || !is_numbered(row)) return false;
  if (!std::ranges::all_of(row, is_numeric) || std::ranges::all_of(cells(next), has_fraction)) return true;
  if (row.size() == 2) return false;
  refuse_line(line, "0, 1, 2... may be a vector or the columns' names; delete the line, or put a header above it");
}

void DelimitedText::read_heading(const Line& line, std::size_t width) {
  const Cells row = cells(line);
  if (row.empty()) return;
  const bool title = row.size() < width && !is_numeric(row[0]);
  const bool all_alike = row.size() > 1 && std::ranges::count(row, row[0]) == std::ssize(row);  // as in NA,NA,NA
  if (!is_numbered(row) && !title && (all_alike || std::ranges::any_of(row, is_numeric))) {
    const auto word = std::ranges::find_if_not(row, is_numeric);
    if (word != row.end())
      refuse_line(line, fmt::format("column {} holds '{}', not a number", word - row.begin() + 1, excerpt(*word)));
    refuse_line(line, "this is neither a header nor a vector like those below it");
  }
  if (row.size() != width) return;
  header_.assign(row.begin(), row.end());
  if (header_[0].empty()) header_[0] = kRowLabels;
}

// numpy.savetxt writes its header as a comment. And a row whose first cell is text may start like one.
void DelimitedText::read_comments(const ContentLines& all, const Line& first_row) {
  Line above{};
  for (auto line = all.begin(); (*line).number != first_row.number; ++line) above = *line;
  const Cells row = cells(first_row);
  if (header_.empty() && above.is_comment) {
    for (const char separator : {separator_, separator_of(above.text)}) {
      const Cells names = cells_of(above.text, separator);
      if (names.size() == row.size() && std::ranges::any_of(names, names_metadata))
        header_.assign(names.begin(), names.end());
    }
  }
  if (header_.empty() || is_numeric(row[0])) return;
  for (const Line& line : all) {
    if (line.is_comment && cells(line).size() >= row.size() && std::ranges::any_of(cells(line), is_numeric))
      refuse_line(line, "this may be a comment or a row; delete it, or put its first cell in quotes");
  }
}

}  // namespace tiervec
