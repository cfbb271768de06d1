// Finds the separator, the header and the rows of a table as people and programs save it.
#pragma once

#include <string>
#include <vector>

#include "core/io/text/cells.h"
#include "core/os/file.h"

namespace tiervec {

using Cells = std::vector<std::string_view>;

class DelimitedText {
 public:
  /// A title is skipped. A line above the rows that may be a damaged row is refused, since skipping it would shift
  /// every id. The text must outlive this.
  DelimitedText(Path name, std::string_view text);

  /// Empty where there is none.
  const std::vector<std::string>& header() const { return header_; }
  const ContentLines& rows() const { return rows_; }
  Cells cells(const Line& line) const { return cells_of(line.text, separator_); }
  Cells raw_cells(const Line& line) const { return raw_cells_of(line.text, separator_); }

  std::string place_of(const Line& line) const;
  [[noreturn]] void refuse_line(const Line& line, std::string_view fault) const;

 private:
  using Lines = std::span<const Line>;

  std::size_t find_first_row(Lines lines);
  bool is_numbered_header(const Line& line, const Line& next) const;
  void read_heading(const Line& line, std::size_t width);
  void read_comments(const ContentLines& all, const Line& first_row);

  Path name_;
  char separator_ = ',';
  std::vector<std::string> header_;
  ContentLines rows_;
};

}  // namespace tiervec
