// The attributes that an index has. They are only ever added, so each keeps its number.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "core/base/names.h"
#include "tiervec/types.h"

namespace tiervec {

/// Each has the number of its alternative in Value.
enum class AttributeType { kBoolean = 1, kInteger, kFloat, kString, kStrings };
inline constexpr Named<AttributeType> kAttributeTypes[] = {{"boolean", AttributeType::kBoolean},
                                                           {"integer", AttributeType::kInteger},
                                                           {"float", AttributeType::kFloat},
                                                           {"string", AttributeType::kString},
                                                           {"strings", AttributeType::kStrings}};

struct Attribute {
  std::string name;  ///< String ids are the attribute with none.
  AttributeType type = AttributeType::kString;

  bool is_text() const { return type >= AttributeType::kString; }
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
