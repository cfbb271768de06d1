#include "core/io/text/cells.h"

#include <algorithm>

#include "core/base/page_window.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

/// Where the first cell ends: at a separator outside the quotes or brackets that it starts with, or with the line.
std::size_t cell_end(std::string_view line, char separator) {
  std::size_t at = separator == ' ' ? 0 : std::min(line.find_first_not_of(' '), line.size());
  if (line.substr(at).starts_with('[')) {
    at = line.find(']', at) == std::string_view::npos ? at : line.find(']', at);
  } else {
    for (std::size_t close = 0;
         line.substr(at).starts_with('"') && (close = line.find('"', at + 1)) != std::string_view::npos;)
      at = close + 1;
  }
  return std::min(line.find(separator, at), line.size());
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

/// Whether it has the separator outside quotes and brackets, wherever those start.
bool has_separator(std::string_view line, char separator) {
  char closer = 0;
  for (const char letter : line) {
    if (closer != 0) {
      if (letter == closer) closer = 0;
    } else if (letter == separator) {
      return true;
    } else if (letter == '"' || letter == '[') {
      closer = letter == '[' ? ']' : '"';
    }
  }
  return false;
}

std::string_view without_quotes(std::string_view cell) {
  const bool quoted = cell.size() > 1 && cell.front() == cell.back() && (cell[0] == '"' || cell[0] == '\'');
  return quoted ? trim(cell.substr(1, cell.size() - 2)) : cell;
}

}  // namespace

ContentLines::Iterator& ContentLines::Iterator::operator++() {
  for (line_ = {}; line_.number == 0 && !rest_.empty();) {
    PageWindow::touch(rest_.data());
    const std::string_view first = trim(rest_.substr(0, rest_.find('\n')));
    const bool skipped = first == "#" || first.starts_with("# ") || first.starts_with("```");
    const std::string_view line = skipped ? rest_.substr(0, rest_.find('\n')) : first_record(rest_);
    if (keeps_comments_ && first.starts_with("# ")) line_ = {number_, first.substr(2), true};
    if (!skipped && trim(line).find_first_not_of(",;|\t\" ") != std::string_view::npos) line_ = {number_, line};
    number_ += 1 + std::ranges::count(line, '\n');
    rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
  }
  return *this;
}

std::vector<Line> ContentLines::first(std::size_t count) const {
  std::vector<Line> lines;
  for (Iterator line = begin(); line != end() && lines.size() < count; ++line) lines.push_back(*line);
  return lines;
}

std::size_t ContentLines::count() const {
  std::size_t count = 0;
  for (Iterator line = begin(); line != end(); ++line) ++count;
  return count;
}

ContentLines ContentLines::from(const Line& line) const {
  ContentLines rest(text_.substr(line.text.data() - text_.data()), keeps_comments_);
  rest.first_number_ = line.number;
  return rest;
}

std::string_view take_line(std::string_view& text) {
  PageWindow::touch(text.data());
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

void for_each_line(std::string_view text, const std::function<void(const Line&)>& visit) {
  for (std::size_t number = 1; !text.empty(); ++number) visit({number, take_line(text)});
}

char separator_of(std::string_view line) {
  line = trim(line);
  for (const char separator : {'\t', ';', '|', ','}) {
    if (has_separator(line, separator)) return separator;
  }
  return ' ';
}

std::vector<std::string_view> raw_cells_of(std::string_view line, char separator) {
  PageWindow::touch(line.data());
  std::vector<std::string_view> cells;
  while (!line.empty()) {
    const std::size_t end = cell_end(line, separator);
    const std::string_view cell = trim(line.substr(0, end));
    line.remove_prefix(end < line.size() ? end + 1 : end);
    if (!cell.empty() || separator != ' ') cells.push_back(cell);
  }
  while (!cells.empty() && without_quotes(cells.back()).empty()) cells.pop_back();
  return cells;
}

std::vector<std::string_view> cells_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells = raw_cells_of(line, separator);
  std::ranges::transform(cells, cells.begin(), without_quotes);
  return cells;
}

std::string text_of_cell(std::string_view raw) {
  if (raw.size() < 2 || !raw.starts_with('"') || !raw.ends_with('"')) return std::string(raw);
  std::string text;
  for (std::size_t i = 1; i + 1 < raw.size(); i += raw.substr(i).starts_with("\"\"") ? 2 : 1) text += raw[i];
  return text;
}

std::string csv_cell(std::string_view text) {
  const bool is_plain = text.find_first_of("=+-@") != 0 && text.find_first_of(",;\"\n\r\t") == std::string_view::npos &&
                        trim(text) == text;
  return is_plain ? std::string(text) : quoted_cell(text);
}

std::string quoted_cell(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \n");
  std::string cell = first != std::string_view::npos && text.find_first_of("=+-@\t\r") == first ? "\"'" : "\"";
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return cell + '"';
}

}  // namespace tiervec
