// Splits delimited text into lines and cells.
#pragma once

#include <cstddef>
#include <functional>
#include <iterator>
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
/// They are found as they are needed, so they take no memory.
class ContentLines {
 public:
  class Iterator {
   public:
    Iterator(std::string_view text, std::size_t number, bool keeps_comments)
        : rest_(text), number_(number), keeps_comments_(keeps_comments) {
      ++*this;
    }

    const Line& operator*() const { return line_; }
    Iterator& operator++();
    bool operator==(std::default_sentinel_t /*end*/) const { return line_.number == 0; }

   private:
    std::string_view rest_;
    std::size_t number_;  // of the first line of the rest
    bool keeps_comments_;
    Line line_{};
  };

  explicit ContentLines(std::string_view text, bool keeps_comments = false)
      : text_(text), keeps_comments_(keeps_comments) {}

  Iterator begin() const { return {text_, first_number_, keeps_comments_}; }
  static std::default_sentinel_t end() { return {}; }

  /// Fewer, if there are no more.
  std::vector<Line> first(std::size_t count) const;
  std::size_t count() const;
  /// That one of these, which is no comment, and all after it.
  ContentLines from(const Line& line) const;

 private:
  std::string_view text_;
  std::size_t first_number_ = 1;
  bool keeps_comments_;
};

/// Takes the first line off a text, which may lie in a mapped file. The line comes without its line break.
std::string_view take_line(std::string_view& text);

/// Visits every line, blank or not, with its number. A line break at the very end starts no line.
void for_each_line(std::string_view text, const std::function<void(const Line&)>& visit);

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
