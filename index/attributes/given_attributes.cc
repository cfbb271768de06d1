#include "index/attributes/given_attributes.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/io/text/repeats.h"
#include "core/io/text/text.h"
#include "index/attributes/conversion.h"

namespace tiervec {
namespace {

void validate_string_ids(const Values& ids, std::size_t rows) {
  if (ids.size() != rows) refuse("there are {} ids for {} vectors", ids.size(), rows);
  const auto twice = find_repeat(rows, [&](const VisitText& visit) {
    for (std::size_t row = 0; row < rows; ++row) {
      const std::string id = text_at(ids, row);
      if (id.empty() || id.size() > kMostStringIdBytes) {
        refuse("row {} has an id of {} bytes, but an id must have from 1 to {} (rows count from 0)", row, id.size(),
               kMostStringIdBytes);
      }
      if (!is_utf8(id)) refuse("row {} has an id that is not UTF-8 (rows count from 0)", row);
      visit(id);
    }
  });
  if (!twice) return;
  refuse("rows {} and {} have the same id, '{}' (rows count from 0)", twice->first, twice->second,
         excerpt(text_at(ids, twice->first)));
}

void validate_value(const Value& value, std::string_view attribute, std::size_t row) {
  std::size_t items = 0;
  std::size_t bytes = 0;
  for_each_key(value, [&](const Key& key) {
    const auto* text = std::get_if<std::string_view>(&key);
    if (text == nullptr) return;
    ++items;
    bytes += text->size();
    if (!is_utf8(*text)) refuse("row {} of the attribute '{}' is not UTF-8 (rows count from 0)", row, attribute);
  });
  if (items <= kMostListLength && bytes <= kMostValueBytes) return;
  refuse(
      "row {} of the attribute '{}' has {} string(s) of {} bytes in all, but the limits are {} and {} (rows count "
      "from 0)",
      row, attribute, items, bytes, kMostListLength, kMostValueBytes);
}

}  // namespace

std::size_t choose_attribute(const Schema& schema, std::string_view name) {
  if (const auto number = number_of(schema, name); number && !name.empty()) return *number;
  std::vector<std::string_view> names = names_in(schema);
  std::erase(names, "");
  if (names.empty()) refuse("unknown attribute '{}': the index has none", excerpt(name));
  return choose("attribute", name, names);
}

AttributeTypes types_in(const Schema& schema) {
  AttributeTypes types;
  for (const auto& [name, type] : schema) {
    if (!name.empty()) types[name] = name_in(kAttributeTypes, type);
  }
  return types;
}

AttributeType parse_attribute_type(std::string_view attribute, std::string_view type) {
  try {
    return parse_name("type", type, kAttributeTypes);
  } catch (const InputError& error) {
    refuse("the attribute '{}': {}", excerpt(attribute), error.what());
  }
}

GivenAttributes::GivenAttributes(const RowData& rows, const AttributeTypes& declared, std::size_t count)
    : string_ids_(rows.string_ids) {
  if (string_ids_) validate_string_ids(*string_ids_, count);
  for (const auto& [name, type, values] : rows.attributes) {
    if (std::ranges::count(given_, name, &Given::name) > 0) refuse("the attribute '{}' is given twice", name);
    Given& given = add(name);
    if (size_of(values) != count)
      refuse("the attribute '{}' has {} values for {} vectors", name, size_of(values), count);
    given.values = values;
    if (!type.empty()) given.type = parse_attribute_type(name, type);
    if (values) survey(given);
  }
  for (const auto& [name, type] : declared) {
    const auto found = std::ranges::find(given_, name, &Given::name);
    Given& given = found != given_.end() ? *found : add(name);
    const AttributeType wanted = parse_attribute_type(name, type);
    given.is_declared = wanted != AttributeType::kUnknown;
    if (given.is_declared) given.type = wanted;
  }
}

GivenAttributes::Given& GivenAttributes::add(const std::string& name) {
  if (name.empty() || name.size() > kMostAttributeNameBytes || !is_utf8(name)) {
    refuse("the name of an attribute must be from 1 to {} bytes of UTF-8, unlike '{}'", kMostAttributeNameBytes,
           excerpt(name));
  }
  if (given_.size() == kMostAttributes) refuse("an index may have at most {} attributes", kMostAttributes);
  return given_.emplace_back(Given{name});
}

void GivenAttributes::survey(Given& given) {
  std::vector<AttributeType> fitting;
  for (const auto& [name, type] : kAttributeTypes) fitting.push_back(type);
  AttributeType shown = AttributeType::kUnknown;
  for (std::size_t row = 0; row < given.values->size(); ++row) {
    const Value value = given.values->at(row);
    validate_value(value, given.name, row);
    const AttributeType own = type_shown_by(value);
    if (shown == AttributeType::kUnknown || (shown == AttributeType::kInteger && own == AttributeType::kFloat))
      shown = own;
    std::erase_if(fitting, [&](AttributeType type) {
      return !fits(value, type) && given.first_misfits.emplace(type, row).second;
    });
  }
  if (given.type == AttributeType::kUnknown) given.type = shown;
}

void GivenAttributes::check_type(const Given& given, AttributeType type, bool is_new) {
  const std::string_view name = name_in(kAttributeTypes, type);
  if (given.is_declared && given.type != type) {
    refuse("the attribute '{}' has the type {}, not {}; `tiervec alter` or declare_attributes() changes a type",
           given.name, name, name_in(kAttributeTypes, given.type));
  }
  const auto misfit = given.first_misfits.find(type);
  if (misfit == given.first_misfits.end()) return;
  const Value value = given.values->at(misfit->second);
  const bool can_widen = !is_new && type == AttributeType::kInteger && std::holds_alternative<double>(value);
  refuse("the attribute '{}' has the type {}, but row {} gives it {} (rows count from 0){}", given.name, name,
         misfit->second, describe_misfit(value, type),
         can_widen ? "; `tiervec alter` or declare_attributes() widens it to float" : "");
}

GivenAttributes::Joined GivenAttributes::join(Schema schema) const {
  Joined joined;
  const auto number_for = [&](const std::string& name, AttributeType type) {
    const std::size_t number = number_of(schema, name).value_or(schema.size());
    if (number == schema.size()) schema.push_back({name, type});
    return number;
  };
  if (string_ids_) joined.values_[number_for("", AttributeType::kString)] = string_ids_;
  for (const Given& given : given_) {
    const std::size_t number = number_for(given.name, AttributeType::kUnknown);
    const bool is_new = schema[number].type == AttributeType::kUnknown;
    if (is_new) schema[number].type = given.type;
    check_type(given, schema[number].type, is_new);
    if (given.values) joined.values_[number] = given.values;
  }
  if (schema.size() > kMostAttributes + (number_of_string_ids(schema) ? 1 : 0))
    refuse("an index may have at most {} attributes", kMostAttributes);
  joined.schema_ = std::move(schema);
  return joined;
}

Value GivenAttributes::Joined::value(std::size_t attribute, std::size_t row) const {
  const auto found = values_.find(attribute);
  return found != values_.end() ? to_stored(found->second->at(row), schema_[attribute].type) : Value();
}

void GivenAttributes::Joined::put(std::size_t row, Fields& fields) const {
  if (!values_.empty()) fields.resize(std::max(fields.size(), values_.rbegin()->first + 1));
  for (const auto& [number, values] : values_) fields[number] = to_stored(values->at(row), schema_[number].type);
}

}  // namespace tiervec
