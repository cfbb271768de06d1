#include "index/attributes/given_attributes.h"

#include <numeric>
#include <set>

#include "core/base/error.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

constexpr std::size_t index_of(AttributeType type) { return static_cast<std::size_t>(type); }

void validate_string_ids(std::span<const std::string> ids, std::size_t rows) {
  if (ids.size() != rows) refuse("there are {} ids for {} vectors", ids.size(), rows);
  for (std::size_t row = 0; row < rows; ++row) {
    if (ids[row].empty() || ids[row].size() > kMostStringIdBytes) {
      refuse("row {} has an id of {} bytes, but an id must have from 1 to {} (rows count from 0)", row, ids[row].size(),
             kMostStringIdBytes);
    }
    if (!is_utf8(ids[row])) refuse("row {} has an id that is not UTF-8 (rows count from 0)", row);
  }
  std::vector<std::size_t> order(rows);
  std::iota(order.begin(), order.end(), 0);
  const auto id_of = [&](std::size_t row) { return std::string_view(ids[row]); };
  std::ranges::stable_sort(order, {}, id_of);
  if (const auto twice = std::ranges::adjacent_find(order, {}, id_of); twice != order.end()) {
    refuse("rows {} and {} have the same id, '{}' (rows count from 0)", twice[0], twice[1], excerpt(ids[*twice]));
  }
}

}  // namespace

std::size_t choose_attribute(const Schema& schema, std::string_view name) {
  if (const auto number = number_of(schema, name); number && !name.empty()) return *number;
  std::vector<std::string_view> names = names_in(schema);
  std::erase(names, "");
  if (names.empty()) refuse("unknown attribute '{}': the index has none", excerpt(name));
  return choose("attribute", name, names);
}

GivenAttributes::GivenAttributes(std::span<const std::string> string_ids, std::span<const Column> columns,
                                 std::size_t rows)
    : string_ids_(string_ids), rows_(rows) {
  if (!string_ids.empty()) validate_string_ids(string_ids, rows);
  std::set<std::string_view> names;
  for (const Column& column : columns) {
    const std::string& name = column.name;
    if (name.empty() || name.size() > kMostAttributeNameBytes || !is_utf8(name)) {
      refuse("the name of an attribute must be from 1 to {} bytes of UTF-8, unlike '{}'", kMostAttributeNameBytes,
             excerpt(name));
    }
    if (!names.insert(name).second) refuse("the attribute '{}' is given twice", name);
    if (column.values.size() != rows)
      refuse("the attribute '{}' has {} values for {} vectors", name, column.values.size(), rows);
    given_.push_back(survey(column));
  }
}

GivenAttributes::Given GivenAttributes::survey(const Column& column) const {
  Given given{.column = &column, .first_fraction = rows_};
  given.first.fill(rows_);
  for (std::size_t row = rows_; row-- > 0;) {
    std::size_t items = 0;
    std::size_t bytes = 0;
    for_each_key(column.values[row], [&](const Key& key) {
      ++items;
      if (const auto* real = std::get_if<double>(&key)) {
        if (*real != std::trunc(*real) || std::abs(*real) >= 0x1p53) given.first_fraction = row;
      } else if (const auto* text = std::get_if<std::string_view>(&key)) {
        bytes += text->size();
        if (!is_utf8(*text)) refuse("row {} of the attribute '{}' is not UTF-8 (rows count from 0)", row, column.name);
      }
    });
    if (items > kMostListLength || bytes > kMostValueBytes) {
      refuse(
          "row {} of the attribute '{}' has {} string(s) of {} bytes in all, but the limits are {} and {} (rows count "
          "from 0)",
          row, column.name, items, bytes, kMostListLength, kMostValueBytes);
    }
    if (items > 0) given.first.at(column.values[row].index()) = row;
  }
  return given;
}

// Integers may be given for floats, and whole floats for integers, since pandas makes those of a column with a gap.
void GivenAttributes::check_type(const Given& given) const {
  for (const auto& [name, type] : kAttributeTypes) {
    if (type == given.type || (type == AttributeType::kInteger && given.type == AttributeType::kFloat)) continue;
    const bool may_be_whole = type == AttributeType::kFloat && given.type == AttributeType::kInteger;
    if (const std::size_t row = may_be_whole ? given.first_fraction : given.first.at(index_of(type)); row < rows_) {
      refuse("the attribute '{}' has the type {}, but row {} gives it the type {} (rows count from 0)",
             given.column->name, name_in(kAttributeTypes, given.type), row, name);
    }
  }
}

Schema GivenAttributes::join(Schema schema) {
  if (!string_ids_.empty() && !number_of_string_ids(schema)) schema.emplace_back();
  number_of_ids_ = number_of_string_ids(schema);
  for (Given& given : given_) {
    given.number = number_of(schema, given.column->name);
    if (!given.number) {
      const std::size_t earliest = std::ranges::min_element(given.first) - given.first.begin();
      if (given.first.at(earliest) == rows_) continue;
      const auto type = static_cast<AttributeType>(earliest);
      const bool has_floats = type == AttributeType::kInteger && given.first[index_of(AttributeType::kFloat)] < rows_;
      given.number = schema.size();
      schema.push_back({given.column->name, has_floats ? AttributeType::kFloat : type});
    }
    given.type = schema[*given.number].type;
    check_type(given);
  }
  if (schema.size() > kMostAttributes + (number_of_ids_ ? 1 : 0))
    refuse("an index may have at most {} attributes", kMostAttributes);
  return schema;
}

Value GivenAttributes::converted(const Given& given, std::size_t row) {
  const Value& value = given.column->values[row];
  Value result;
  for_each_key(value, [&](const Key& key) {
    if (value.index() == index_of(given.type)) {
      if (result.index() == 0) result = value;
    } else if (given.type == AttributeType::kFloat) {
      result = static_cast<double>(std::get<std::int64_t>(key));
    } else {
      result = static_cast<std::int64_t>(std::get<double>(key));
    }
  });
  return result;
}

void GivenAttributes::put(std::size_t row, Fields& fields) const {
  const auto set = [&](std::size_t number, Value value) {
    fields.resize(std::max(fields.size(), number + 1));
    fields[number] = std::move(value);
  };
  if (number_of_ids_ && !string_ids_.empty()) set(*number_of_ids_, string_ids_[row]);
  for (const Given& given : given_) {
    if (given.number) set(*given.number, converted(given, row));
  }
}

void GivenAttributes::keys(std::size_t number, std::size_t row, std::vector<Key>& out) const {
  if (number == number_of_ids_) return void(out.emplace_back(string_ids_[row]));
  const Given& given = *std::ranges::find(given_, std::optional(number), &Given::number);
  const auto append = [&](const Key& key) { out.push_back(key); };
  given.type >= AttributeType::kString ? for_each_key(given.column->values[row], append)
                                       : for_each_key(converted(given, row), append);
}

}  // namespace tiervec
