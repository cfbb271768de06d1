// Vectors as delimited text, with or without a header, ids and attributes.
#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/io/tables/delimited_text.h"
#include "core/io/text/literals.h"
#include "core/io/text/repeats.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

class CsvSource final : public TableSource, TableSource::Row {
 public:
  CsvSource(const Path& name, std::string_view text, const ColumnChoice& choice)
      : name_(name), text_(name, text), top_(text_.rows().first(kSurveyedRows)), dimension_(choice.dimension) {
    schema_.name = name.string();
    schema_.unit = "line";
    schema_.has_names = !text_.header().empty();
    schema_.shows_wholeness = top_.size() >= kRowsThatShowWholeness;
    survey();
    if (columns_.empty()) return;
    if (columns_[0].name == kRowLabels) columns_[0].use = Field::Use::kRowLabels;
    if (schema_.has_names || choice.names_any()) return;
    is_plain_ = std::ranges::count(columns_, Field::Kind::kList, &Field::kind) == 0;
    for (Field& column : columns_) column.use = is_plain_ ? Field::Use::kVector : Field::Use::kAny;
    if (is_first_column_ids()) columns_[0].use = Field::Use::kIds;
  }

  void read(std::span<const std::size_t> /*columns*/, const Visit& visit) override {
    for (const Line& line : text_.rows()) {
      split_line(line);
      visit(*this);
    }
    if (is_total_) text_.refuse_line(line_, "this is the total of the rows above it; delete it");
    if (comma_line_ && (saw_point_ || !saw_decimal_comma_)) {
      text_.refuse_line(*comma_line_, "a comma in a number may mark decimals or thousands; write numbers as 1234.5");
    }
  }

  std::uint64_t position() const override { return line_.number; }

  Datum at(std::size_t column) override {
    const Cells& row = raw_cells_.empty() ? raw_cells_ = text_.raw_cells(line_) : raw_cells_;
    return {column < row.size() ? text_of_cell(row[column]) : std::string(), Datum::Form::kCell};
  }

  void append_numbers(std::span<const std::size_t> columns, std::vector<float>& into) override {
    for (const std::size_t column : columns) {
      if (column >= cells_.size()) continue;
      const Cells items = columns_[column].kind == Field::Kind::kList ? items_of_vector(cells_[column]) : Cells();
      if (items.empty()) into.push_back(value_at(line_, column, cells_[column]));
      for (const std::string_view item : items) into.push_back(value_at(line_, column, item));
    }
    for (std::size_t column = columns_.size(); column < cells_.size(); ++column)
      into.push_back(value_at(line_, column, cells_[column]));
    if (is_at_first_row() && into.size() < columns.size()) {
      text_.refuse_line(line_,
                        fmt::format("expected {} values, as in the header, found {}", columns.size(), into.size()));
    }
    if (!into.empty()) watch_for_total(into[0]);
  }

 private:
  bool is_at_first_row() const { return line_.number == top_[0].number; }

  /// A column is of the kind that most of its first cells are. It is whole only if all of them are.
  void survey() {
    const std::size_t width = std::max(text_.header().size(), text_.header().empty() ? text_.cells(top_[0]).size() : 0);
    struct Tally {
      std::size_t words = 0;
      std::size_t numbers = 0;
      std::size_t lists = 0;
      bool has_fractions = false;
    };
    std::vector<Tally> tallies(width);
    columns_.resize(width);
    for (const Line& line : top_) {
      const Cells row = text_.cells(line);
      for (std::size_t i = 0; i < std::min(row.size(), width); ++i) {
        if (const std::optional<double> value = parse_real(row[i])) {
          ++tallies[i].numbers;
          // numpy.savetxt writes whole numbers with fractions too.
          const bool is_metadata = !text_.header().empty() && names_metadata(text_.header()[i]);
          tallies[i].has_fractions |= is_metadata ? *value != std::trunc(*value) : has_fraction(row[i]);
        } else if (const std::size_t length = items_of_vector(row[i]).size(); length > 0) {
          if (tallies[i].lists++ == 0) columns_[i].length = length;
        } else if (!is_missing(row[i])) {
          if (columns_[i].type.empty() && row[i].starts_with('[') && row[i].ends_with(']'))
            columns_[i].type = "strings";
          ++tallies[i].words;
        }
      }
    }
    for (std::size_t i = 0; i < width; ++i) {
      const auto& [words, numbers, lists, has_fractions] = tallies[i];
      columns_[i].name = text_.header().empty() ? std::to_string(i + 1) : text_.header()[i];
      // An empty column between two of numbers is a coordinate that has been lost.
      if (numbers + lists + words == 0 && i > 0 && i + 1 < width && tallies[i - 1].numbers > 0 &&
          tallies[i + 1].numbers > 0)
        columns_[i].kind = Field::Kind::kReal;
      if (numbers + lists == 0 || numbers + lists < words) continue;
      columns_[i].kind = lists >= numbers ? Field::Kind::kList
                         : has_fractions  ? Field::Kind::kReal
                                          : Field::Kind::kWhole;
    }
  }

  void for_each_first_cell(const VisitText& visit) const {
    for (const Line& line : text_.rows()) {
      const Cells row = text_.cells(line);
      visit(row.empty() ? "" : row[0]);
    }
  }

  /// With no header, it holds ids if its cells all differ, and it alone is made of words or of whole numbers.
  bool is_first_column_ids() const {
    if (columns_.size() < 2 || columns_.size() == dimension_ || columns_[0].kind == Field::Kind::kReal ||
        columns_[0].kind == Field::Kind::kList)
      return false;
    const bool has_list = std::ranges::count(columns_, Field::Kind::kList, &Field::kind) > 0;
    const bool is_alone = std::ranges::count(columns_, columns_[0].kind, &Field::kind) == 1;
    const bool is_likely =
        has_list ? is_alone || columns_[1].kind == Field::Kind::kList
                 : (is_alone && columns_.size() > 2 && top_.size() > 1) || columns_.size() == dimension_ + 1;
    if (!is_likely || find_repeat(text_.rows().count(), [&](const VisitText& visit) { for_each_first_cell(visit); })) {
      if (!has_list)
        note(fmt::format(
            "{} has no header, so every column is part of the vectors; if the first holds ids, give --id-column 1",
            name_.string()));
      return false;
    }
    bool are_ids = true;
    if (columns_[0].kind != Field::Kind::kOther)
      for_each_first_cell([&](std::string_view cell) { are_ids &= parse_id(cell).has_value(); });
    if (are_ids && !has_list)
      note(fmt::format("{}: the first column is read as ids; if it is not, give --vector-column '*'", name_.string()));
    return are_ids;
  }

  float value_at(const Line& line, std::size_t column, std::string_view cell) {
    const auto value = parse_real(cell);
    if (!value) text_.refuse_line(line, fmt::format("column {} holds '{}', not a number", column + 1, excerpt(cell)));
    saw_point_ |= cell.find('.') != std::string_view::npos;
    if (cell.find(',') != std::string_view::npos) {
      if (!comma_line_) comma_line_ = line;
      saw_decimal_comma_ |= !could_be_thousands(cell);
    }
    return static_cast<float>(*value);
  }

  /// A spreadsheet's last row may add up the others.
  void watch_for_total(float first_value) {
    const double above = std::exchange(sum_, sum_ + first_value);
    if (is_at_first_row() || std::abs(first_value - above) > 1e-3 * std::abs(above)) return;
    const auto says_so = [](std::string_view cell) {
      return lowercase(cell).ends_with("total") || lowercase(cell) == "sum";
    };
    is_total_ = std::ranges::any_of(cells_, says_so);
  }

  void split_line(const Line& line) {
    line_ = line;
    is_total_ = false;
    cells_ = text_.cells(line);
    if (cells_.size() > columns_.size() && !is_plain_) {
      text_.refuse_line(line, fmt::format("expected {} cells, found {}; a cell that holds the separator needs quotes",
                                          columns_.size(), cells_.size()));
    }
    raw_cells_ = line.text.find('"') != std::string_view::npos ? text_.raw_cells(line) : Cells();
    for (const std::string_view cell : raw_cells_) {
      if (cell.starts_with('"') && std::ranges::count(cell, '"') % 2 == 1)
        text_.refuse_line(line, "a cell opens a quote that it does not close");
    }
  }

  Path name_;
  DelimitedText text_;
  std::vector<Line> top_;  // the first rows
  std::size_t dimension_;  // of the index, if there is one
  std::vector<Field>& columns_ = schema_.fields;
  bool is_plain_ = false;  // with no header, no list and no choice
  Line line_{};
  bool is_total_ = false;
  Cells cells_;
  Cells raw_cells_;  // only once they are needed
  std::optional<Line> comma_line_;
  bool saw_point_ = false;
  bool saw_decimal_comma_ = false;
  double sum_ = 0;  // of the first values
};

}  // namespace

std::unique_ptr<TableSource> open_csv(const Path& name, std::string_view text, const ColumnChoice& choice) {
  return std::make_unique<CsvSource>(name, text, choice);
}

}  // namespace tiervec
