// The string ids and attributes of one build or update, checked, and matched with the index's schema.
#pragma once

#include "core/base/row_data.h"
#include "index/attributes/keys.h"
#include "tiervec/tiervec.h"

namespace tiervec {

inline constexpr std::size_t kMostStringIdBytes = 1024;
inline constexpr std::size_t kMostAttributes = 256;
inline constexpr std::size_t kMostAttributeNameBytes = 128;
/// Of a string, or of all the strings in a list.
inline constexpr std::size_t kMostValueBytes = 1 << 20;
inline constexpr std::size_t kMostListLength = 4096;

/// The number of an attribute that users can name. Any other name is refused.
std::size_t choose_attribute(const Schema& schema, std::string_view name);

/// The names and types of those that users can name.
AttributeTypes types_in(const Schema& schema);
/// Refuses a name that is no type's.
AttributeType parse_attribute_type(std::string_view attribute, std::string_view type);

class GivenAttributes {
 public:
  /// How they fit into one schema.
  class Joined {
   public:
    /// With the attributes that are new, and the types that were unknown.
    const Schema& schema() const { return schema_; }
    /// In its stored form.
    Value value(std::size_t attribute, std::size_t row) const;
    /// Sets the values that a row is given, the missing ones too.
    void put(std::size_t row, Fields& fields) const;

   private:
    friend class GivenAttributes;
    Schema schema_;
    std::map<std::size_t, std::shared_ptr<const Values>> values_;  // by number
  };

  /// Goes through the values once, and refuses what no index could take. It ignores the labels.
  GivenAttributes(const RowData& rows, const AttributeTypes& declared, std::size_t count);

  /// Refuses a value that its attribute's type cannot hold, and a declared type that is not the attribute's.
  Joined join(Schema schema) const;

 private:
  struct Given {
    std::string name;
    std::shared_ptr<const Values> values;          ///< Null where it is only declared.
    AttributeType type = AttributeType::kUnknown;  ///< What it is to have if it has none yet.
    bool is_declared = false;
    std::map<AttributeType, std::size_t> first_misfits;  ///< For each type that cannot hold them all, a row.
  };

  Given& add(const std::string& name);
  static void survey(Given& given);
  static void check_type(const Given& given, AttributeType type, bool is_new);

  std::shared_ptr<const Values> string_ids_;
  std::vector<Given> given_;
};

}  // namespace tiervec
