// Splits delimited text into lines and cells.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

namespace tiervec {

struct Line {
  std::size_t number;  ///< From 1, as editors count.
  std::string_view text;
};

/// All but comments and lines with nothing in any cell. A comment starts with "# ", unlike a spreadsheet's "#N/A",
/// or is a Markdown fence. A line whose quoted cell holds line breaks includes the lines that the cell runs on to.
std::vector<Line> content_lines(std::string_view text);

/// The first of tab, semicolon, bar and comma that the line has outside quotes and brackets; otherwise a space.
char separator_of(std::string_view line);

/// Trimmed and unquoted, without empty cells at the end. Spaces in a row count as one separator.
std::vector<std::string_view> cells_of(std::string_view line, char separator);

/// Whether a column's heading says that it holds ids.
bool names_ids(std::string_view heading);

}  // namespace tiervec
