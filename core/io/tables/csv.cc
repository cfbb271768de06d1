// Vectors as delimited text, with or without a header, ids and attributes.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_set>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/io/tables/delimited_text.h"
#include "core/io/tables/values.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

class CsvReader {
 public:
  CsvReader(const Path& name, std::string_view text, const ColumnChoice& choice)
      : name_(name), text_(name, text), rows_(text_.rows()), choice_(choice) {
    survey();
    const bool is_named = !choice.vector.empty() || !choice.id.empty() || !choice.attributes.empty();
    const bool has_list = std::ranges::count(columns_, ColumnFacts::Kind::kList, &ColumnFacts::kind) > 0;
    is_plain_ = text_.header().empty() && !is_named && !has_list;
    ColumnChoice completed = choice;
    if (text_.header().empty() && !is_named && is_first_column_ids()) completed.id = columns_[0].name;
    if (is_plain_) {
      if (!completed.id.empty()) chosen_.id = 0;
      chosen_.vector.resize(columns_.size() - (chosen_.id ? 1 : 0));
      std::iota(chosen_.vector.begin(), chosen_.vector.end(), chosen_.id ? 1 : 0);
    } else {
      chosen_ = choose_columns(name, columns_, rows_.size(), completed,
                               [&](std::size_t column) { return has_repeats(column); });
    }
  }

  VectorTable read() {
    std::vector<std::string> ids;
    std::vector<std::vector<std::string>> attributes(chosen_.attributes.size());
    const bool takes_ids = chosen_.id && !choice_.ignores_ids;
    for (const Line& line : rows_) {
      read_vector(line);
      if (!takes_ids && attributes.empty()) continue;
      const Cells row = text_.raw_cells(line);
      const auto text_at = [&](std::size_t column) { return column < row.size() ? text_of_cell(row[column]) : ""; };
      if (takes_ids) ids.push_back(text_at(*chosen_.id));
      for (std::size_t i = 0; i < attributes.size(); ++i)
        attributes[i].push_back(text_at(chosen_.attributes[i].column));
    }
    if (comma_line_ && (saw_point_ || !saw_decimal_comma_)) {
      text_.refuse_line(*comma_line_, "a comma in a number may mark decimals or thousands; write numbers as 1234.5");
    }
    const auto place_of = [&](std::size_t row) { return text_.place_of(rows_[row]); };
    const bool are_row_labels = chosen_.is_id_row_label && !are_mostly_words(ids);
    VectorTable table{.are_ids_row_labels = are_row_labels};
    table.ids = ids_of_cells(std::move(ids), choice_.has_string_ids && !are_row_labels, place_of);
    table.matrix = {Blob::of(values_.finish()), rows_.size(), dimension_, Scalar::kFloat32};
    for (std::size_t i = 0; i < attributes.size(); ++i) {
      const auto& [column, name, type] = chosen_.attributes[i];
      table.attributes.push_back(column_of_cells(name, type, std::move(attributes[i]), place_of));
    }
    return table;
  }

 private:
  /// A column is of the kind that most of its first cells are. It is whole only if all of them are.
  void survey() {
    constexpr std::size_t kSurveyedRows = 1000;
    const std::size_t width =
        std::max(text_.header().size(), text_.header().empty() ? text_.cells(rows_[0]).size() : 0);
    struct Tally {
      std::size_t words = 0;
      std::size_t numbers = 0;
      std::size_t lists = 0;
      bool has_fractions = false;
    };
    std::vector<Tally> tallies(width);
    columns_.resize(width);
    for (const Line& line : std::span(rows_).first(std::min(rows_.size(), kSurveyedRows))) {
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
          ++tallies[i].words;
        }
      }
    }
    for (std::size_t i = 0; i < width; ++i) {
      using Kind = ColumnFacts::Kind;
      const auto& [words, numbers, lists, has_fractions] = tallies[i];
      columns_[i].name = text_.header().empty() ? std::to_string(i + 1) : text_.header()[i];
      // An empty column between two of numbers is a coordinate that has been lost.
      if (numbers + lists + words == 0 && i > 0 && i + 1 < width && tallies[i - 1].numbers > 0 &&
          tallies[i + 1].numbers > 0)
        columns_[i].kind = Kind::kReal;
      if (numbers + lists == 0 || numbers + lists < words) continue;
      columns_[i].kind = lists >= numbers ? Kind::kList : has_fractions ? Kind::kReal : Kind::kWhole;
    }
  }

  bool has_repeats(std::size_t column) const {
    std::unordered_set<std::string_view> seen;
    return !std::ranges::all_of(rows_, [&](const Line& line) {
      const Cells row = text_.cells(line);
      return seen.insert(column < row.size() ? row[column] : "").second;
    });
  }

  /// With no header, it holds ids if its cells all differ, and it alone is made of words or of whole numbers.
  bool is_first_column_ids() const {
    using Kind = ColumnFacts::Kind;
    if (columns_.size() < 2 || columns_.size() == choice_.dimension || columns_[0].kind == Kind::kReal ||
        columns_[0].kind == Kind::kList)
      return false;
    const bool has_list = std::ranges::count(columns_, Kind::kList, &ColumnFacts::kind) > 0;
    const bool is_alone = std::ranges::count(columns_, columns_[0].kind, &ColumnFacts::kind) == 1;
    const bool is_likely =
        has_list ? is_alone || columns_[1].kind == Kind::kList
                 : (is_alone && columns_.size() > 2 && rows_.size() > 1) || columns_.size() == choice_.dimension + 1;
    if (!is_likely || has_repeats(0)) {
      if (!has_list)
        note(fmt::format(
            "{} has no header, so every column is part of the vectors; if the first holds ids, give --id-column 1",
            name_.string()));
      return false;
    }
    const bool are_ids = columns_[0].kind == Kind::kOther || std::ranges::all_of(rows_, [&](const Line& line) {
                           const Cells row = text_.cells(line);
                           return !row.empty() && parse_id(row[0]);
                         });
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
  void refuse_total(const Line& line, const Cells& row) {
    if (vector_.empty()) return;
    const double above = std::exchange(sum_, sum_ + vector_[0]);
    if (&line != &rows_.back() || rows_.size() < 2 || std::abs(vector_[0] - above) > 1e-3 * std::abs(above)) return;
    const auto says_so = [](std::string_view cell) {
      return lowercase(cell).ends_with("total") || lowercase(cell) == "sum";
    };
    if (std::ranges::any_of(row, says_so)) text_.refuse_line(line, "this is the total of the rows above it; delete it");
  }

  void read_vector(const Line& line) {
    const Cells row = text_.cells(line);
    if (row.size() > columns_.size() && !is_plain_) {
      text_.refuse_line(line, fmt::format("expected {} cells, found {}; a cell that holds the separator needs quotes",
                                          columns_.size(), row.size()));
    }
    for (const std::string_view cell :
         line.text.find('"') != std::string_view::npos ? text_.raw_cells(line) : Cells()) {
      if (cell.starts_with('"') && std::ranges::count(cell, '"') % 2 == 1)
        text_.refuse_line(line, "a cell opens a quote that it does not close");
    }
    vector_.clear();
    for (const std::size_t column : chosen_.vector) {
      if (column >= row.size()) continue;
      const Cells items = columns_[column].kind == ColumnFacts::Kind::kList ? items_of_vector(row[column]) : Cells();
      if (items.empty()) vector_.push_back(value_at(line, column, row[column]));
      for (const std::string_view item : items) vector_.push_back(value_at(line, column, item));
    }
    const std::size_t count = vector_.size() + row.size() - std::min(row.size(), columns_.size());
    if (&line == rows_.data()) dimension_ = std::max(count, chosen_.vector.size());
    if (count != dimension_) {
      text_.refuse_line(
          line,
          fmt::format("expected {} values, as {}, found {}", dimension_,
                      &line == rows_.data() ? "in the header" : fmt::format("on line {}", rows_[0].number), count));
    }
    refuse_total(line, row);
    values_.append(bytes_of(vector_));
  }

  Path name_;
  DelimitedText text_;
  const std::vector<Line>& rows_;
  const ColumnChoice& choice_;
  std::vector<ColumnFacts> columns_;
  bool is_plain_ = false;  // with no header, no list and no choice
  ChosenColumns chosen_;
  std::size_t dimension_ = 0;
  std::optional<Line> comma_line_;
  bool saw_point_ = false;
  bool saw_decimal_comma_ = false;
  double sum_ = 0;  // of the first values
  std::vector<float> vector_;
  Spool values_;
};

}  // namespace

VectorTable read_csv(const Path& name, std::string_view text, const ColumnChoice& choice) {
  return CsvReader(name, text, choice).read();
}

}  // namespace tiervec
