// Decides which of a table's columns hold the vectors, the ids and the attributes.
#pragma once

#include <functional>

#include "core/io/tables/table.h"

namespace tiervec {

struct ColumnFacts {
  enum class Kind { kOther, kWhole, kReal, kList };

  std::string name;
  Kind kind = Kind::kOther;
  std::size_t length = 1;  ///< Of its first list.
};

struct ChosenColumns {
  struct Attribute {
    std::size_t column = 0;
    std::string name;
    std::string type;  ///< Empty where the values are to show it.
  };

  std::vector<std::size_t> vector;
  std::optional<std::size_t> id;
  bool is_id_row_label = false;
  std::vector<Attribute> attributes;
};

/// What pandas calls the index of a data frame that it has written and read again.
inline constexpr std::string_view kRowLabels = "Unnamed: 0";

/// Whether a column's heading says that it holds ids, or something else that is no coordinate.
bool names_ids(std::string_view heading);
bool names_metadata(std::string_view heading);

/// It refuses where more than one reading is possible, and says in a note which columns it has taken.
ChosenColumns choose_columns(const Path& name, std::span<const ColumnFacts> columns, std::size_t rows,
                             const ColumnChoice& choice, const std::function<bool(std::size_t column)>& has_repeats);

}  // namespace tiervec
