// Decides which of a table's columns hold the vectors, the ids, the labels and the attributes.
#pragma once

#include <unordered_map>

#include "core/io/tables/table.h"
#include "core/io/tables/values.h"

namespace tiervec {

/// What pandas calls the index of a data frame that it has written and read again.
inline constexpr std::string_view kRowLabels = "Unnamed: 0";
/// What Arrow calls a frame's index that has no name.
inline constexpr std::string_view kUnnamedIndex = "__index_level_0__";

/// An index's id column where its table had columns named like ids, but all with repeats. An update then takes none of
/// those for ids, though a few rows may have no repeat.
inline constexpr std::string_view kRowNumbers = "(row numbers)";

// The columns that an export has beside the attributes.
inline constexpr std::string_view kIdColumn = "id";
inline constexpr std::string_view kVectorColumn = "vector";
inline constexpr std::string_view kLabelsColumn = "labels";

/// An attribute's column in an export. One named like those three is under "attributes.".
std::string exported_name_of(const std::string& attribute);

/// Whether a column's heading says that it holds ids, or something else that is no coordinate.
bool names_ids(std::string_view heading);
bool names_metadata(std::string_view heading);

/// Finds the column that has a name, or else the only one that has it in another case. The schema must outlive it.
class ColumnFinder {
 public:
  explicit ColumnFinder(const TableSchema& schema);

  std::optional<std::size_t> find(const std::string& name) const;
  std::size_t require(const std::string& name) const;

  /// An attribute never takes a column that is another's by its exact name.
  std::optional<std::size_t> find_attribute(const std::string& name, const ColumnChoice& choice) const;

 private:
  const TableSchema& schema_;
  std::unordered_map<std::string, std::size_t> exact_;
  std::unordered_map<std::string, std::size_t> lower_;
};

struct ChosenColumns {
  struct Attribute {
    WantedAttribute wanted;
    std::optional<std::size_t> column;  ///< One that needs no naming may be absent.
    bool is_named = false;
  };

  std::vector<std::size_t> vector;
  /// Unless it is sure, only the values can show which of these holds the ids, if any does.
  std::vector<std::size_t> ids;
  bool is_id_sure = false;
  std::optional<std::size_t> labels;
  std::vector<Attribute> attributes;
};

/// It refuses where more than one reading is possible.
ChosenColumns choose_columns(const TableSchema& schema, const ColumnChoice& choice);

/// The name that follows in a series: x8 for x7.
std::optional<std::string> next_in_series(std::string_view name);

/// The columns' names in quotes, for a message.
std::string listed_columns(const TableSchema& schema, std::span<const std::size_t> columns);

}  // namespace tiervec
