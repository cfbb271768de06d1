// Makes ids, labels and attributes of a table's values, by the same rules for every format. Each function goes through
// its whole column, and refuses a value that does not fit with its place.
#pragma once

#include "core/base/row_data.h"
#include "core/io/tables/data_rows.h"
#include "core/io/tables/table.h"

namespace tiervec {

struct DataColumn {
  std::shared_ptr<const DataRows> rows;
  std::size_t column = 0;

  std::size_t size() const { return rows->size(); }
  Datum at(std::size_t row) const { return rows->at(row, column); }
  std::size_t count_missing() const;
};

/// A column of its own, whose rows count from 0. `fill` gives each of its values to `add`.
using AddDatum = std::function<void(const Datum&)>;
DataColumn column_of(std::string name, const std::function<void(const AddDatum& add)>& fill,
                     Keeping keeping = Keeping::kInDram);

std::vector<std::string> texts_of(const std::shared_ptr<const Values>& values);
std::vector<Column> columns_of(std::span<const RowData::Attribute> attributes);

/// One of the two is empty.
struct Ids {
  std::vector<VectorId> integers;
  std::shared_ptr<const Values> strings;

  std::size_t size() const { return integers.size() + size_of(strings); }
};

/// Cells are strings if most are no numbers, or if digits start with a zero. Numbers become strings only for kStrings.
Ids ids_of(const DataColumn& data, IdKind kind);

/// Of strings with commas between the labels, integers, or lists.
std::shared_ptr<const Values> labels_of(const DataColumn& data);

struct WantedAttribute {
  /// Where its type comes from, which decides how far a value is converted.
  enum class Basis {
    kValues,    ///< They show the type. `type` is for a column that has none.
    kDeclared,  ///< Only cells are parsed, and only exact conversions between numbers are made.
    kStored,    ///< The same, and integers become strings.
    kCast,      ///< Strings are parsed too, and any plain value becomes a string.
  };

  std::string name;
  std::string type;
  Basis basis = Basis::kValues;
  bool is_in_table = true;  ///< Where NAME:TYPE can convert it.
};

/// Refuses a name that is no type's.
void check_attribute_type(std::string_view type);

/// With the type that `choice` declares, or else the one that its index has.
WantedAttribute wanted_attribute(const std::string& name, const ColumnChoice& choice);

RowData::Attribute attribute_of(const DataColumn& data, const WantedAttribute& wanted);

}  // namespace tiervec
