// What the rows of a table have beside their vectors. The values are read by row, so they need not lie in DRAM.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "tiervec/types.h"

namespace tiervec {

/// A value for each row. Threads may share it.
class Values {
 public:
  virtual ~Values() = default;

  virtual std::size_t size() const = 0;
  virtual Value at(std::size_t row) const = 0;
};

/// Null for no items. They must outlive it.
template <typename Item>
std::shared_ptr<const Values> values_in(std::span<const Item> items) {
  struct Lent final : Values {
    explicit Lent(std::span<const Item> lent) : items(lent) {}
    std::size_t size() const override { return items.size(); }
    Value at(std::size_t row) const override { return items[row]; }

    std::span<const Item> items;
  };
  return items.empty() ? nullptr : std::make_shared<Lent>(items);
}

inline std::size_t size_of(const std::shared_ptr<const Values>& values) { return values ? values->size() : 0; }

struct RowData {
  struct Attribute {
    std::string name;
    /// As it was declared, or as the table's own schema has it. Empty where the values are to show it.
    std::string type;
    std::shared_ptr<const Values> values;  ///< Null where there are no rows.
  };

  std::shared_ptr<const Values> string_ids;  ///< Null where there are none.
  std::shared_ptr<const Values> labels;      ///< Null, or a text for each row with commas between its labels.
  std::vector<Attribute> attributes;
  std::string id_column;  ///< The name of the column that gave the ids, of either kind.
};

/// All three must outlive it.
inline RowData row_data_of(std::span<const std::string> string_ids, std::span<const std::string> labels,
                           std::span<const Column> columns) {
  RowData rows{values_in(string_ids), values_in(labels)};
  for (const Column& column : columns) rows.attributes.push_back({column.name, "", values_in<Value>(column.values)});
  return rows;
}

/// Of string ids or labels.
inline std::string text_at(const Values& values, std::size_t row) {
  Value value = values.at(row);
  auto* text = std::get_if<std::string>(&value);
  return text != nullptr ? std::move(*text) : std::string();
}

}  // namespace tiervec
