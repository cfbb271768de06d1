#include "core/io/text/cells.h"

#include <algorithm>

#include "core/io/text/text.h"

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

bool is_boundary(char letter) { return std::string_view(",;|\t\n").find(letter) != std::string_view::npos; }

/// Just past the quoted cell that opens at `open`, or just past that quote if no cell ends with its partner.
std::size_t past_quoted(std::string_view text, std::size_t open) {
  std::size_t close = text.find('"', open + 1);
  while (close != std::string_view::npos && text.substr(close).starts_with("\"\"")) close = text.find('"', close + 2);
  const bool ends_cell = close != std::string_view::npos && (close + 1 == text.size() || is_boundary(text[close + 1]));
  return (ends_cell ? close : open) + 1;
}

/// The first line, with those that its quoted cells run on to.
std::string_view first_record(std::string_view text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  if (line.find('"') == std::string_view::npos) return line;
  std::size_t end = 0;
  while (end < text.size() && text[end] != '\n') {
    end = text[end] == '"' && (end == 0 || is_boundary(text[end - 1])) ? past_quoted(text, end) : end + 1;
  }
  return text.substr(0, end);
}

bool is_comment(std::string_view text) {
  const std::string_view line = trim(text.substr(0, text.find('\n')));
  return line == "#" || line.starts_with("# ") || line.starts_with("```");
}

}  // namespace

std::vector<Line> content_lines(std::string_view text) {
  std::vector<Line> lines;
  for (std::size_t number = 1; !text.empty();) {
    const bool skipped = is_comment(text);
    const std::string_view line = skipped ? text.substr(0, text.find('\n')) : first_record(text);
    if (!skipped && trim(line).find_first_not_of(",;|\t\" ") != std::string_view::npos) lines.push_back({number, line});
    number += 1 + std::ranges::count(line, '\n');
    text.remove_prefix(std::min(line.size() + 1, text.size()));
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
