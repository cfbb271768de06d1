// JSON Lines: on each line an object, or a bare list of numbers. The keys of an object inside another are columns too,
// named like "metadata.price".
#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/io/tables/values.h"
#include "core/io/text/text.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

using RowJson = nlohmann::ordered_json;

class JsonLinesReader {
 public:
  JsonLinesReader(Path name, std::string_view text) : name_(std::move(name)), text_(text) {}

  VectorTable read(const ColumnChoice& choice) {
    survey(choice);
    const ChosenColumns chosen =
        choose_columns(name_, columns_, surveyed_, choice, [&](std::size_t column) { return has_repeats(column); });
    VectorTable table;
    for (const auto& attribute : chosen.attributes) table.attributes.push_back({attribute.name});
    std::vector<Value> ids;
    std::vector<std::size_t> lines;
    for_each_row([&](const Row& row) {
      read_vector(row, chosen.vector);
      lines.push_back(line_);
      if (chosen.id) ids.push_back(value_at(row, *chosen.id));
      for (std::size_t i = 0; i < chosen.attributes.size(); ++i)
        table.attributes[i].values.push_back(value_at(row, chosen.attributes[i].column));
      return true;
    });
    for (std::size_t i = 0; i < chosen.attributes.size(); ++i)
      convert_to(chosen.attributes[i].type, table.attributes[i]);
    table.ids =
        ids_of_values(std::move(ids), choice.has_string_ids, [&](std::size_t row) { return place_of(lines[row]); });
    table.matrix = {Blob::of(values_.finish()), lines.size(), dimension_, Scalar::kFloat32};
    return table;
  }

 private:
  using Row = std::vector<std::pair<std::string, const RowJson*>>;

  std::string place_of(std::size_t line) const { return fmt::format("{}, line {}", name_.string(), line); }
  [[noreturn]] void refuse_here(std::string_view fault) const { refuse("{}: {}", place_of(line_), fault); }

  /// An ordered object copies its members as it grows, by recursion.
  RowJson parse(std::string_view line) const {
    constexpr int kMostNesting = 64;
    std::vector<std::set<std::string>> keys;
    const auto check = [&](int depth, RowJson::parse_event_t event, RowJson& value) {
      if (depth > kMostNesting) refuse_here("it is nested too deeply");
      if (event == RowJson::parse_event_t::object_start) keys.emplace_back();
      if (event == RowJson::parse_event_t::object_end) keys.pop_back();
      if (event == RowJson::parse_event_t::key && !keys.back().insert(value.get<std::string>()).second)
        refuse_here(fmt::format("the key '{}' comes twice", excerpt(value.get<std::string>())));
      return true;
    };
    try {
      return RowJson::parse(line, check);
    } catch (const RowJson::parse_error& error) {
      refuse_here(fmt::format(
          "it is not JSON from character {} on; JSON Lines has one whole object on each line, and no NaN", error.byte));
    } catch (const RowJson::exception&) {
      refuse_here("it holds a number that is too large");
    }
  }

  /// It stops once `visit` returns false.
  template <typename Visit>
  void for_each_row(Visit visit) {
    Row row;
    line_ = 1;
    for (std::string_view rest = text_; !rest.empty(); ++line_) {
      PageWindow::touch(rest.data());
      const std::string_view line = rest.substr(0, rest.find('\n'));
      rest.remove_prefix(std::min(line.size() + 1, rest.size()));
      if (trim(line).empty() || line.starts_with("```")) continue;
      const RowJson json = parse(line);
      if (!json.is_structured()) refuse_here("expected an object, or a list of numbers");
      row.clear();
      if (json.is_array()) row.emplace_back("", &json);
      for (auto member = json.begin(); json.is_object() && member != json.end(); ++member) {
        if (!member->is_object()) row.emplace_back(member.key(), &*member);
        for (auto inner = member->begin(); member->is_object() && inner != member->end(); ++inner)
          row.emplace_back(member.key() + "." + inner.key(), &*inner);
      }
      if (!visit(row)) return;
    }
  }

  /// It goes on past the first rows only to find a key that is named.
  void survey(const ColumnChoice& choice) {
    using Kind = ColumnFacts::Kind;
    constexpr std::size_t kSurveyedRows = 1000;
    std::map<std::string, std::size_t> numbers;
    std::vector<std::string> named = choice.attributes;
    for (const auto& [name, type] : choice.types) named.push_back(name);
    const auto is_seen = [&](const std::string& name) {
      return numbers.contains(name) || numbers.contains(name.substr(0, name.rfind(':')));
    };
    for_each_row([&](const Row& row) {
      for (const auto& [key, value] : row) {
        const auto [entry, is_new] = numbers.try_emplace(key, columns_.size());
        if (is_new) columns_.push_back({key});
        ColumnFacts& column = columns_[entry->second];
        if (value->is_array() && !value->empty() && value->front().is_number() && column.kind != Kind::kList)
          column = {key, Kind::kList, value->size()};
        if (value->is_number())
          column.kind = std::max(column.kind, value->is_number_float() ? Kind::kReal : Kind::kWhole);
      }
      return ++surveyed_ < kSurveyedRows || !std::ranges::all_of(named, is_seen);
    });
  }

  /// Most rows have their keys in the order of the first.
  const RowJson& at(const Row& row, std::size_t column) const {
    static const RowJson missing;
    if (column < row.size() && row[column].first == columns_[column].name) return *row[column].second;
    const auto found = std::ranges::find(row, columns_[column].name, &Row::value_type::first);
    return found != row.end() ? *found->second : missing;
  }

  Value value_at(const Row& row, std::size_t column) const {
    std::optional<Value> value = value_of_json(at(row, column));
    if (!value)
      refuse_here(fmt::format("'{}' is not a boolean, a number, a string or a list of strings that can be stored",
                              columns_[column].name));
    return std::move(*value);
  }

  bool has_repeats(std::size_t column) {
    std::set<std::string> seen;
    bool is_repeated = false;
    for_each_row([&](const Row& row) { return !(is_repeated = !seen.insert(at(row, column).dump()).second); });
    return is_repeated;
  }

  void read_vector(const Row& row, std::span<const std::size_t> columns) {
    vector_.clear();
    for (const std::size_t column : columns) {
      const RowJson& cell = at(row, column);
      if (cell.is_null()) refuse_here(fmt::format("the vector '{}' is null or missing", columns_[column].name));
      for (const RowJson& value : cell) {
        if (!value.is_number() || cell.is_object())
          refuse_here(fmt::format("the vector holds {}, not a number", excerpt(value.dump())));
        vector_.push_back(static_cast<float>(value.get<double>()));
      }
    }
    if (first_line_ == 0) std::tie(first_line_, dimension_) = std::pair(line_, vector_.size());
    if (vector_.size() != dimension_)
      refuse_here(fmt::format("expected {} values, as on line {}, found {}", dimension_, first_line_, vector_.size()));
    values_.append(bytes_of(vector_));
  }

  Path name_;
  std::string_view text_;
  std::size_t line_ = 0;
  std::size_t surveyed_ = 0;
  std::vector<ColumnFacts> columns_;
  std::size_t first_line_ = 0;
  std::size_t dimension_ = 0;
  std::vector<float> vector_;
  Spool values_;
};

}  // namespace

VectorTable read_json_lines(const Path& name, std::string_view text, const ColumnChoice& choice) {
  return JsonLinesReader(name, text).read(choice);
}

}  // namespace tiervec
