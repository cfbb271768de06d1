#include "core/io/tables/columns.h"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <set>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Kind = Field::Kind;
using Use = Field::Use;
using Numbers = std::vector<std::size_t>;

constexpr std::size_t kSeveralColumns = SIZE_MAX;
constexpr std::string_view kAttributePrefix = "attributes.";

template <std::size_t kCount>
bool is_among(std::string_view name, const std::array<std::string_view, kCount>& names) {
  return std::ranges::find(names, name) != names.end();
}

/// "x" and 7 for "x7".
std::optional<std::pair<std::string_view, std::size_t>> stem_and_number(std::string_view name) {
  const std::size_t digits = name.find_last_not_of("0123456789") + 1;
  std::size_t number = 0;
  if (std::from_chars(name.data() + digits, name.data() + name.size(), number).ec != std::errc()) return std::nullopt;
  return std::pair(name.substr(0, digits), number);
}

class ColumnChooser {
 public:
  ColumnChooser(const TableSchema& schema, const ColumnChoice& choice)
      : schema_(schema), fields_(schema.fields), finder_(schema), choice_(choice), is_taken_(fields_.size()) {}

  ChosenColumns run() {
    if (!choice_.vector.empty()) name_vector();
    if (!choice_.labels.empty()) chosen_.labels = take(finder_.require(choice_.labels));
    for (const std::string& attribute : choice_.attributes) name_attribute(attribute);
    add_unnamed_attributes();
    if (choice_.ignores_attributes) chosen_.attributes.clear();
    choose_ids();
    if (!chosen_.labels && !choice_.ignores_labels) guess_labels();
    if (chosen_.vector.empty() && !choice_.ignores_vectors) guess_vector();
    return std::move(chosen_);
  }

 private:
  std::size_t take(std::size_t column) {
    is_taken_[column] = true;
    return column;
  }

  template <typename Test>
  Numbers free_columns(Test test) const {
    Numbers found;
    for (std::size_t column = 0; column < fields_.size(); ++column) {
      if (!is_taken_[column] && test(fields_[column])) found.push_back(column);
    }
    return found;
  }

  Numbers columns_for(Use use) const {
    return free_columns([&](const Field& field) { return field.use == use; });
  }

  /// Those that a guess may take.
  template <typename Test>
  Numbers open_columns(Test test) const {
    return free_columns([&](const Field& field) { return field.use == Use::kAny && test(field); });
  }

  std::string listed(const Numbers& numbers) const { return listed_columns(schema_, numbers); }

  void name_vector() {
    const bool is_one = finder_.find(choice_.vector).has_value();
    for (const std::string_view part :
         is_one ? std::vector<std::string_view>{choice_.vector} : split(choice_.vector, ',')) {
      const std::string pattern(is_one ? part : trim(part));
      Numbers matching;
      for (const int flags : {0, FNM_CASEFOLD}) {
        if (is_one || !matching.empty() || pattern.find_first_of("*?[") == std::string::npos) break;
        matching = free_columns([&](const Field& field) {
          return field.use != Use::kFrameIndex && ::fnmatch(pattern.c_str(), field.name.c_str(), flags) == 0;
        });
      }
      for (const std::size_t column : matching.empty() ? Numbers{finder_.require(pattern)} : matching)
        chosen_.vector.push_back(take(column));
    }
  }

  void name_attribute(const std::string& text) {
    const std::size_t colon = finder_.find(text) ? std::string::npos : text.rfind(':');
    WantedAttribute wanted = wanted_attribute(text.substr(0, colon), choice_);
    if (colon != std::string::npos) {
      wanted = {wanted.name, text.substr(colon + 1), WantedAttribute::Basis::kCast};
      check_attribute_type(wanted.type);
      if (const auto declared = choice_.schema.find(wanted.name);
          declared != choice_.schema.end() && declared->second != wanted.type)
        refuse("'{}' is named, but the schema gives it the type {}; give one type", text, declared->second);
    }
    const std::optional<std::size_t> exported = finder_.find(exported_name_of(wanted.name));
    const std::size_t column = take(exported ? *exported : finder_.require(wanted.name));
    attribute_names_.insert(wanted.name);
    chosen_.attributes.push_back({std::move(wanted), column, true});
  }

  /// Those that are declared, that the index has, or that an export marks.
  void add_unnamed_attributes() {
    attribute_names_.insert(choice_.given_attributes.begin(), choice_.given_attributes.end());
    const std::vector<bool> was_named = is_taken_;
    const auto add = [&](const std::string& name) {
      if (!attribute_names_.insert(name).second) return;
      const std::optional<std::size_t> column = finder_.find_attribute(name, choice_);
      const bool is_vector = column && std::ranges::count(chosen_.vector, *column) > 0;
      if (is_vector || (column && was_named[*column] && fields_[*column].name != name)) return;
      chosen_.attributes.push_back({wanted_attribute(name, choice_), column ? take(*column) : column});
    };
    for (const std::size_t column : choice_.attributes.empty() ? columns_for(Use::kAttribute) : Numbers()) {
      const std::string& name = fields_[column].name;
      const std::string inner = name.starts_with(kAttributePrefix) ? name.substr(kAttributePrefix.size()) : name;
      add(exported_name_of(inner) == name ? inner : name);
    }
    for (const AttributeTypes* types : {&choice_.schema, &choice_.types}) {
      for (const auto& [name, type] : *types) add(name);
    }
  }

  void choose_ids() {
    if (!choice_.id.empty()) return set_ids({finder_.require(choice_.id)}, true);
    if (Numbers marked = columns_for(Use::kIds); !marked.empty()) return set_ids(std::move(marked), true);
    if (choice_.ignores_ids) return;
    if (const auto known = choice_.known_id.empty() ? std::nullopt : finder_.find(choice_.known_id))
      return set_ids({*known}, true);
    if (fields_.size() == 1) {
      if (choice_.ignores_vectors) set_ids(open_columns([](const Field& /*field*/) { return true; }), true);
      return;
    }
    const auto may_be_ids = [](const Field& field) { return field.use == Use::kAny || field.use == Use::kFrameIndex; };
    Numbers named = free_columns([&](const Field& field) { return may_be_ids(field) && field.name == kIdColumn; });
    if (named.empty())
      named = free_columns([&](const Field& field) { return may_be_ids(field) && lowercase(field.name) == kIdColumn; });
    if (named.size() > 1)
      refuse("{}: the columns {} could each hold the ids; name one with --id-column", schema_.name, listed(named));
    if (!named.empty()) return set_ids(std::move(named), true);
    if (choice_.known_id == kRowNumbers) return;
    set_ids(free_columns([&](const Field& field) {
              return field.use == Use::kRowLabels || field.use == Use::kFrameIndex ||
                     (field.use == Use::kAny && names_ids(field.name) && !field.holds_lists());
            }),
            false);
  }

  void set_ids(Numbers columns, bool is_sure) {
    for (const std::size_t column : columns) take(column);
    if (!choice_.ignores_ids) chosen_.ids = std::move(columns);
    chosen_.is_id_sure = is_sure;
  }

  /// A column of that name may mean anything, unless the table is laid out as an export is or the index has labels.
  void guess_labels() {
    const auto has = [&](std::string_view name) { return std::ranges::count(fields_, name, &Field::name) == 1; };
    const Numbers named =
        open_columns([](const Field& field) { return field.name == kLabelsColumn && field.type == "strings"; });
    const bool is_like_export = has(kIdColumn) && has(kVectorColumn);
    if (named.size() == 1 && fields_[named[0]].kind == Kind::kOther && (choice_.has_labels || is_like_export))
      chosen_.labels = take(named[0]);
  }

  /// The longest run of columns like x0, x1, x2.
  Numbers longest_series() const {
    Numbers longest;
    Numbers series;
    std::pair<std::string_view, std::size_t> next;
    for (const std::size_t column : open_columns([](const Field& field) { return !field.holds_lists(); })) {
      const auto member = stem_and_number(fields_[column].name);
      if (!member) continue;
      if (*member != next) series.clear();
      next = {member->first, member->second + 1};
      series.push_back(column);
      const bool has_numbers = fields_[series[0]].kind != Kind::kOther || fields_[column].kind != Kind::kOther;
      if (series.size() <= std::max<std::size_t>(longest.size(), 1) || !has_numbers) continue;
      if (longest.empty() || longest[0] != series[0]) longest.clear();
      longest.insert(longest.end(), series.begin() + std::ssize(longest), series.end());
    }
    return longest;
  }

  void guess_vector() {
    if (chosen_.vector = columns_for(Use::kVector); !chosen_.vector.empty()) return;
    const Numbers series = longest_series();
    Numbers lists = open_columns([](const Field& field) { return field.kind == Kind::kList; });
    if (lists.empty() && series.empty()) lists = open_columns([](const Field& field) { return field.holds_lists(); });
    if (lists.size() > 1) {
      refuse("{}: the columns {} each hold lists of numbers; name one with --vector-column", schema_.name,
             listed(lists));
    }
    if (const std::size_t length = lists.empty() ? 0 : fields_[lists[0]].length;
        length > 0 && series.size() > std::max<std::size_t>(length, 2)) {
      refuse("{}: the vectors could be the column {} or the columns {}; name them with --vector-column", schema_.name,
             listed(lists), listed(series));
    }
    chosen_.vector = lists.empty() ? guess_coordinates(series) : lists;
    if (have_one_stem(chosen_.vector)) put_in_order(chosen_.vector);
  }

  /// Names that were sorted as text keep that order, since an array of the same frame has it too.
  void put_in_order(Numbers& columns) const {
    const auto name_of = [&](std::size_t column) { return std::string_view(fields_[column].name); };
    const auto number_of = [&](std::size_t column) { return stem_and_number(name_of(column)); };
    if (std::ranges::is_sorted(columns, {}, number_of)) return;
    if (std::ranges::is_sorted(columns, {}, name_of)) {
      return note(fmt::format(
          "{}: the vectors' columns are taken in the table's order, which is not that of their numbers", schema_.name));
    }
    std::ranges::stable_sort(columns, {}, number_of);
  }

  /// As x0, x1, x10, x2 are.
  bool have_one_stem(const Numbers& numbers) const {
    const auto first = stem_and_number(fields_[numbers[0]].name);
    return std::ranges::all_of(numbers, [&](std::size_t column) {
      const auto member = stem_and_number(fields_[column].name);
      return first && member && member->first == first->first;
    });
  }

  Numbers guess_coordinates(const Numbers& series) const {
    Numbers numbers = open_columns([&](const Field& field) {
      const bool is_id = names_ids(field.name) && field.kind == Kind::kWhole && fields_.size() > 1;
      return ((field.kind == Kind::kWhole || field.kind == Kind::kReal) && !is_id) ||
             std::ranges::binary_search(series, static_cast<std::size_t>(&field - fields_.data()));
    });
    if (numbers.empty())
      refuse("{} has no column of numbers or of lists of them; name the vectors with --vector-column", schema_.name);
    const auto is_whole = [&](std::size_t column) { return fields_[column].kind == Kind::kWhole; };
    const auto is_metadata = [&](std::size_t column) {
      return is_whole(column) && names_metadata(fields_[column].name);
    };
    const bool has_one_kind = std::ranges::all_of(numbers, is_whole) || std::ranges::none_of(numbers, is_whole);
    if (numbers.size() == series.size() || numbers.size() == choice_.dimension) return numbers;
    if (has_one_kind && have_one_stem(numbers)) return numbers;
    Numbers doubtful;
    std::ranges::set_difference(numbers, series, std::back_inserter(doubtful));
    if (!series.empty() && (series.size() == choice_.dimension || std::ranges::all_of(doubtful, is_metadata)))
      return series;
    if (series.empty()) {
      const bool shows_wholeness = schema_.shows_wholeness && !has_one_kind;
      std::erase_if(doubtful,
                    [&](std::size_t column) { return !is_metadata(column) && !(shows_wholeness && is_whole(column)); });
    }
    const bool is_array = schema_.is_frame && has_one_kind && std::ranges::none_of(doubtful, [&](std::size_t column) {
                            return names_metadata(fields_[column].name);
                          });
    if (doubtful.empty() || is_array) return numbers;
    refuse(
        "{}: {} may or may not be part of the vectors; name their columns with --vector-column, as in 'x,y,z' or "
        "'dim_*'",
        schema_.name, listed(doubtful));
  }

  const TableSchema& schema_;
  std::span<const Field> fields_;
  ColumnFinder finder_;
  const ColumnChoice& choice_;
  std::vector<bool> is_taken_;
  std::set<std::string> attribute_names_;
  ChosenColumns chosen_;
};

}  // namespace

std::string exported_name_of(const std::string& attribute) {
  std::string_view inner = attribute;
  while (inner.starts_with(kAttributePrefix)) inner.remove_prefix(kAttributePrefix.size());
  const bool is_reserved = inner == kIdColumn || inner == kVectorColumn || inner == kLabelsColumn;
  return is_reserved ? std::string(kAttributePrefix) + attribute : attribute;
}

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

ColumnFinder::ColumnFinder(const TableSchema& schema) : schema_(schema) {
  for (std::size_t column = 0; column < schema.fields.size(); ++column) {
    const std::string& name = schema.fields[column].name;
    if (const auto [entry, is_new] = exact_.try_emplace(name, column); !is_new) entry->second = kSeveralColumns;
    if (const auto [entry, is_new] = lower_.try_emplace(lowercase(name), column); !is_new)
      entry->second = kSeveralColumns;
  }
}

std::optional<std::size_t> ColumnFinder::find(const std::string& name) const {
  if (const auto found = exact_.find(name); found != exact_.end()) {
    if (found->second == kSeveralColumns) refuse("{} has more than one column named '{}'", schema_.name, name);
    return found->second;
  }
  const auto found = lower_.find(lowercase(name));
  return found != lower_.end() && found->second != kSeveralColumns ? std::optional(found->second) : std::nullopt;
}

std::size_t ColumnFinder::require(const std::string& name) const {
  const std::optional<std::size_t> found = find(name);
  return found ? *found : choose(fmt::format("column of {},", schema_.name), name, names_in(schema_.fields));
}

std::optional<std::size_t> ColumnFinder::find_attribute(const std::string& name, const ColumnChoice& choice) const {
  if (const std::string exported = exported_name_of(name); exact_.contains(exported)) return find(exported);
  const std::optional<std::size_t> column = find(name);
  if (!column || schema_.fields[*column].name == name) return column;
  const std::string& other = schema_.fields[*column].name;
  const bool is_anothers = choice.types.contains(other) || choice.schema.contains(other) || other == kIdColumn ||
                           other == kVectorColumn || other == choice.known_id;
  return is_anothers ? std::nullopt : column;
}

ChosenColumns choose_columns(const TableSchema& schema, const ColumnChoice& choice) {
  return ColumnChooser(schema, choice).run();
}

std::optional<std::string> next_in_series(std::string_view name) {
  const auto member = stem_and_number(name);
  return member ? std::optional(fmt::format("{}{}", member->first, member->second + 1)) : std::nullopt;
}

std::string listed_columns(const TableSchema& schema, std::span<const std::size_t> columns) {
  constexpr std::size_t kMostNamed = 8;
  const auto quoted = [&](std::size_t column) { return fmt::format("'{}'", excerpt(schema.fields[column].name)); };
  if (columns.size() > kMostNamed)
    return fmt::format("the {} from {} to {}", columns.size(), quoted(columns.front()), quoted(columns.back()));
  std::string text;
  for (const std::size_t column : columns) text += (text.empty() ? "" : ", ") + quoted(column);
  return text;
}

}  // namespace tiervec
