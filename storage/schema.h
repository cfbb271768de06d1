// The attributes that an index has. Each keeps its number until one is dropped, which writes all columns again.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "core/base/names.h"
#include "tiervec/types.h"

namespace tiervec {

/// The first five have the numbers of their alternatives in Value. An attribute that was not declared, and has had no
/// value yet, is of unknown type.
enum class AttributeType { kBoolean = 1, kInteger, kFloat, kString, kStrings, kTimestamp, kUnknown };
inline constexpr Named<AttributeType> kAttributeTypes[] = {
    {"boolean", AttributeType::kBoolean}, {"integer", AttributeType::kInteger},
    {"float", AttributeType::kFloat},     {"string", AttributeType::kString},
    {"strings", AttributeType::kStrings}, {"timestamp", AttributeType::kTimestamp},
    {"unknown", AttributeType::kUnknown}};

/// The alternative of Value that holds the type's stored values. A timestamp's is a string of bytes that sort by time.
constexpr std::size_t alternative_of(AttributeType type) {
  if (type == AttributeType::kUnknown) return 0;
  return static_cast<std::size_t>(type == AttributeType::kTimestamp ? AttributeType::kString : type);
}

struct Attribute {
  std::string name;  ///< String ids are the attribute with none.
  AttributeType type = AttributeType::kString;

  bool operator==(const Attribute&) const = default;
};

using Schema = std::vector<Attribute>;

/// One vector's values, by the numbers of the schema. Those past its end are missing.
using Fields = std::vector<Value>;

inline std::optional<std::size_t> number_of(const Schema& schema, std::string_view name) {
  const auto found = std::ranges::find(schema, name, &Attribute::name);
  return found != schema.end() ? std::optional<std::size_t>(found - schema.begin()) : std::nullopt;
}

inline std::optional<std::size_t> number_of_string_ids(const Schema& schema) { return number_of(schema, ""); }

}  // namespace tiervec
