// The string ids and attributes of one build or update, checked, and matched with the index's schema.
#pragma once

#include <array>
#include <span>

#include "index/attributes/keys.h"

namespace tiervec {

inline constexpr std::size_t kMostStringIdBytes = 1024;
inline constexpr std::size_t kMostAttributes = 256;
inline constexpr std::size_t kMostAttributeNameBytes = 128;
/// Of a string, or of all the strings in a list.
inline constexpr std::size_t kMostValueBytes = 1 << 20;
inline constexpr std::size_t kMostListLength = 4096;

/// The number of an attribute that users can name. Any other name is refused.
std::size_t choose_attribute(const Schema& schema, std::string_view name);

class GivenAttributes {
 public:
  /// Refuses what no index could take. The ids and columns must outlive it.
  GivenAttributes(std::span<const std::string> string_ids, std::span<const Column> columns, std::size_t rows);

  /// Returns the schema with the attributes that are new, and refuses a value of another type than its attribute's. A
  /// new column with no value has no type yet, and is left out.
  Schema join(Schema schema);

  // These need join().

  /// Sets the values that a row is given, the missing ones too.
  void put(std::size_t row, Fields& fields) const;
  void keys(std::size_t number, std::size_t row, std::vector<Key>& out) const;

 private:
  struct Given {
    const Column* column = nullptr;
    /// For each alternative of Value, the first row with one, or the number of rows.
    std::array<std::size_t, std::variant_size_v<Value>> first{};
    std::size_t first_fraction = 0;  ///< Of the floats that are no exact integers.
    std::optional<std::size_t> number;
    AttributeType type = AttributeType::kString;
  };

  Given survey(const Column& column) const;
  void check_type(const Given& given) const;
  static Value converted(const Given& given, std::size_t row);

  std::span<const std::string> string_ids_;
  std::size_t rows_;
  std::vector<Given> given_;
  std::optional<std::size_t> number_of_ids_;
};

}  // namespace tiervec
