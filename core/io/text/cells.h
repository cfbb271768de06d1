// Splits delimited text into lines and cells.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace tiervec {

struct Line {
  std::size_t number;  ///< From 1, as editors count.
  std::string_view text;
  bool is_comment = false;  ///< Its text is what follows the "# ".
};

/// All but Markdown fences and lines with nothing in any cell. A comment starts with "# ", unlike a spreadsheet's
/// "#N/A". A line whose quoted cell holds line breaks includes the lines that the cell runs on to.
std::vector<Line> content_lines(std::string_view text, bool keeps_comments = false);

/// The first of tab, semicolon, bar and comma that the line has outside quotes and brackets; otherwise a space.
char separator_of(std::string_view line);

/// Trimmed and unquoted, without empty cells at the end. Spaces in a row count as one separator.
std::vector<std::string_view> cells_of(std::string_view line, char separator);

/// The same cells, with their quotes.
std::vector<std::string_view> raw_cells_of(std::string_view line, char separator);
/// What a raw cell says, letter for letter.
std::string text_of_cell(std::string_view raw);

/// A cell of a CSV file that a spreadsheet would not take for a formula.
std::string quoted_cell(std::string_view text);
/// The same, with quotes only where they are needed.
std::string csv_cell(std::string_view text);

}  // namespace tiervec
