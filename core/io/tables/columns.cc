#include "core/io/tables/columns.h"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Kind = ColumnFacts::Kind;
using Numbers = std::vector<std::size_t>;

template <std::size_t kCount>
bool is_among(std::string_view name, const std::array<std::string_view, kCount>& names) {
  return std::ranges::find(names, name) != names.end();
}

class ColumnChooser {
 public:
  ColumnChooser(const Path& name, std::span<const ColumnFacts> columns, std::size_t rows, const ColumnChoice& choice)
      : name_(name.string()), columns_(columns), rows_(rows), choice_(choice), is_taken_(columns.size()) {}

  ChosenColumns run(const std::function<bool(std::size_t)>& has_repeats) {
    if (!choice_.vector.empty()) name_vector();
    for (const std::string& attribute : choice_.attributes) name_attribute(attribute);
    for (std::size_t column = 0; column < columns_.size() && choice_.attributes.empty(); ++column) {
      const auto known = choice_.types.find(columns_[column].name);
      if (known != choice_.types.end() && !is_taken_[column])
        chosen_.attributes.push_back({take(column), known->first, known->second});
    }
    if (!choice_.id.empty()) {
      chosen_.id = take(find(choice_.id));
    } else if (!choice_.ignores_ids) {
      guess_id(has_repeats);
    }
    if (chosen_.vector.empty()) guess_vector();
    report();
    return std::move(chosen_);
  }

 private:
  std::size_t take(std::size_t column) {
    is_taken_[column] = true;
    return column;
  }

  std::size_t find(std::string_view name) const {
    const std::vector<std::string_view> names = names_in(columns_);
    if (std::ranges::count(names, name) > 1) refuse("{} has more than one column named '{}'", name_, name);
    const std::string lower = lowercase(name);
    if (std::ranges::count(names, lower, lowercase) == 1)
      return std::ranges::find(names, lower, lowercase) - names.begin();
    return choose(fmt::format("column of {},", name_), name, names);
  }

  template <typename Test>
  Numbers free_columns(Test test) const {
    Numbers found;
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      if (!is_taken_[column] && test(columns_[column])) found.push_back(column);
    }
    return found;
  }

  std::string listed(const Numbers& numbers) const {
    constexpr std::size_t kMostNamed = 8;
    std::vector<std::string> names;
    for (const std::size_t column : numbers) names.push_back(fmt::format("'{}'", excerpt(columns_[column].name)));
    if (names.size() > kMostNamed)
      return fmt::format("the {} from {} to {}", names.size(), names.front(), names.back());
    return fmt::format("{}", fmt::join(names, ", "));
  }

  void name_vector() {
    const bool is_one = std::ranges::count(columns_, choice_.vector, &ColumnFacts::name) > 0;
    for (const std::string_view part :
         is_one ? std::vector<std::string_view>{choice_.vector} : split(choice_.vector, ',')) {
      const std::string pattern(trim(part));
      const Numbers matching = free_columns([&](const ColumnFacts& column) {
        return !is_one && pattern.find('*') != std::string::npos &&
               ::fnmatch(pattern.c_str(), column.name.c_str(), 0) == 0;
      });
      for (const std::size_t column : matching.empty() ? Numbers{find(is_one ? part : pattern)} : matching)
        chosen_.vector.push_back(take(column));
    }
  }

  void name_attribute(const std::string& text) {
    constexpr std::array<std::string_view, 5> kTypes = {"boolean", "integer", "float", "string", "strings"};
    const bool is_plain = std::ranges::count(columns_, text, &ColumnFacts::name) > 0;
    const std::size_t colon = is_plain ? std::string::npos : text.rfind(':');
    const std::string name = text.substr(0, colon);
    std::string type = choice_.types.contains(name) ? choice_.types.at(name) : "";
    if (colon != std::string::npos)
      type = kTypes.at(choose("type of attribute", std::string_view(text).substr(colon + 1), kTypes));
    chosen_.attributes.push_back({take(find(name)), name, type});
  }

  void guess_id(const std::function<bool(std::size_t)>& has_repeats) {
    if (columns_.size() == 1) return;
    Numbers named = free_columns([](const ColumnFacts& column) { return lowercase(column.name) == "id"; });
    if (named.empty()) {
      named =
          free_columns([](const ColumnFacts& column) { return names_ids(column.name) && column.kind != Kind::kList; });
      std::erase_if(named, has_repeats);
    }
    if (named.size() > 1)
      refuse("{}: the columns {} could each hold the ids; name one with --id-column", name_, listed(named));
    chosen_.is_id_row_label = named.empty() && columns_[0].name == kRowLabels && !is_taken_[0];
    if (!named.empty() || chosen_.is_id_row_label) chosen_.id = take(named.empty() ? 0 : named[0]);
  }

  /// The longest run of columns like x0, x1, x2.
  Numbers longest_series() const {
    Numbers longest;
    Numbers series;
    std::string_view stem;
    std::size_t next = 0;
    for (const std::size_t column : free_columns([](const ColumnFacts& facts) { return facts.kind != Kind::kList; })) {
      const std::string_view name = columns_[column].name;
      const std::size_t digits = name.find_last_not_of("0123456789") + 1;
      std::size_t number = 0;
      if (std::from_chars(name.data() + digits, name.data() + name.size(), number).ec != std::errc()) continue;
      if (name.substr(0, digits) != stem || number != next) series.clear();
      std::tie(stem, next) = std::pair(name.substr(0, digits), number + 1);
      series.push_back(column);
      const auto is_number = [&](std::size_t member) { return columns_[member].kind != Kind::kOther; };
      if (series.size() > std::max<std::size_t>(longest.size(), 1) && (is_number(series[0]) || is_number(column)))
        longest = series;
    }
    return longest;
  }

  void guess_vector() {
    const Numbers lists = free_columns([](const ColumnFacts& column) { return column.kind == Kind::kList; });
    const Numbers series = longest_series();
    if (lists.size() > 1)
      refuse("{}: the columns {} each hold lists of numbers; name one with --vector-column", name_, listed(lists));
    if (!lists.empty() && series.size() > std::max<std::size_t>(columns_[lists[0]].length, 2)) {
      refuse("{}: the vectors could be the column {} or the columns {}; name them with --vector-column", name_,
             listed(lists), listed(series));
    }
    chosen_.vector = lists.empty() ? guess_coordinates(series) : lists;
    for (const std::size_t column : chosen_.vector) take(column);
  }

  Numbers guess_coordinates(const Numbers& series) const {
    constexpr std::size_t kRowsThatShowWholeness = 3;
    Numbers numbers = free_columns([&](const ColumnFacts& column) {
      const bool is_id = column.name == kRowLabels || (names_ids(column.name) && column.kind == Kind::kWhole);
      return (column.kind != Kind::kOther && (!is_id || columns_.size() == 1)) ||
             std::ranges::binary_search(series, static_cast<std::size_t>(&column - columns_.data()));
    });
    if (numbers.empty())
      refuse("{} has no column of numbers or of lists of them; name the vectors with --vector-column", name_);
    const auto is_whole = [&](std::size_t column) { return columns_[column].kind == Kind::kWhole; };
    const auto is_metadata = [&](std::size_t column) {
      return is_whole(column) && names_metadata(columns_[column].name);
    };
    if (numbers.size() == series.size() || numbers.size() == choice_.dimension) return numbers;
    Numbers doubtful;
    std::ranges::set_difference(numbers, series, std::back_inserter(doubtful));
    if (!series.empty() && (series.size() == choice_.dimension || std::ranges::all_of(doubtful, is_metadata)))
      return series;
    if (series.empty()) {
      const bool shows_wholeness = rows_ >= kRowsThatShowWholeness && !std::ranges::all_of(numbers, is_whole);
      std::erase_if(doubtful,
                    [&](std::size_t column) { return !is_metadata(column) && !(shows_wholeness && is_whole(column)); });
    }
    if (doubtful.empty()) return numbers;
    refuse(
        "{}: {} may or may not be part of the vectors; name their columns with --vector-column, as in 'x,y,z' or "
        "'dim_*'",
        name_, listed(doubtful));
  }

  void report() const {
    if (columns_.size() == 1) return;
    std::string text = fmt::format("{}: the vectors are {}", name_, listed(chosen_.vector));
    if (chosen_.id)
      text += chosen_.is_id_row_label ? "; the first column labels the rows" : "; the ids are " + listed({*chosen_.id});
    Numbers attributes;
    for (const ChosenColumns::Attribute& attribute : chosen_.attributes) attributes.push_back(attribute.column);
    if (!attributes.empty()) text += "; the attributes are " + listed(attributes);
    const Numbers rest = free_columns([](const ColumnFacts& /*column*/) { return true; });
    note(rest.empty() ? text : text + "; skipped " + listed(rest));
  }

  std::string name_;
  std::span<const ColumnFacts> columns_;
  std::size_t rows_;
  const ColumnChoice& choice_;
  std::vector<bool> is_taken_;
  ChosenColumns chosen_;
};

}  // namespace

bool names_ids(std::string_view heading) {
  const std::string name = lowercase(heading);
  const bool is_camel_case = name.size() > 2 && (heading.ends_with("Id") || heading.ends_with("ID")) &&
                             std::islower(static_cast<unsigned char>(heading[name.size() - 3])) != 0;
  return is_among(name, std::to_array<std::string_view>(
                            {"id", "ids", "index", "idx", "key", "docid", "uid", "uuid", "guid"})) ||
         name.ends_with("_id") || name.ends_with(" id") || name.ends_with("-id") || is_camel_case;
}

bool names_metadata(std::string_view heading) {
  return names_ids(heading) || is_among(lowercase(heading), std::to_array<std::string_view>(
                                                                {"label", "labels", "class", "target", "category",
                                                                 "cluster", "group", "year", "row", "split", "fold"}));
}

ChosenColumns choose_columns(const Path& name, std::span<const ColumnFacts> columns, std::size_t rows,
                             const ColumnChoice& choice, const std::function<bool(std::size_t)>& has_repeats) {
  if (columns.empty()) refuse("{} holds no vectors", name.string());
  return ColumnChooser(name, columns, rows, choice).run(has_repeats);
}

}  // namespace tiervec
