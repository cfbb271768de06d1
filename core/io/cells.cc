#include "core/io/cells.h"

#include "core/io/text.h"
#include "core/names.h"

namespace tiervec {
namespace {

/// Where the first cell ends: at a separator outside quotes and brackets, or with the line.
std::size_t cell_end(std::string_view line, char separator) {
  char closer = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (closer != 0) {
      if (line[i] == closer) closer = 0;
    } else if (line[i] == separator) {
      return i;
    } else if (line[i] == '"' || line[i] == '[') {
      closer = line[i] == '[' ? ']' : '"';
    }
  }
  return line.size();
}

}  // namespace

std::vector<Line> content_lines(std::string_view text) {
  std::vector<Line> lines;
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    ++number;
    const std::string_view trimmed = trim(line);
    if (trimmed == "#" || trimmed.starts_with("# ") || trimmed.find_first_not_of(",;|\t\" ") == std::string_view::npos)
      continue;
    lines.push_back({number, line});
  }
  return lines;
}

char separator_of(std::string_view line) {
  line = trim(line);
  for (const char separator : {'\t', ';', '|', ','}) {
    if (cell_end(line, separator) < line.size()) return separator;
  }
  return ' ';
}

std::vector<std::string_view> cells_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  while (!line.empty()) {
    const std::size_t end = cell_end(line, separator);
    std::string_view cell = trim(line.substr(0, end));
    line.remove_prefix(end < line.size() ? end + 1 : end);
    if (cell.empty() && separator == ' ') continue;
    const bool quoted = cell.size() > 1 && cell.front() == cell.back() && (cell[0] == '"' || cell[0] == '\'');
    cells.push_back(quoted ? trim(cell.substr(1, cell.size() - 2)) : cell);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool names_ids(std::string_view heading) {
  const std::string name = lowercase(heading);
  return name == "id" || name == "ids" || name == "index" || name == "key" || name.ends_with("_id") ||
         name.ends_with(" id");
}

}  // namespace tiervec
