// Picks the reader for one file of vectors.
#pragma once

#include <optional>

#include "core/io/tables/table.h"

namespace tiervec {

/// Which set to take from a file that holds both.
enum class Role { kBase, kQueries };

struct FileContent : VectorTable {
  std::optional<Metric> metric;
};

/// The extension that decides a file's format, such as ".csv.gz". It is empty where no format has it.
std::string data_extension_of(const Path& path);
bool is_arrow(const Path& path);

/// `type` says what a plain .bin holds. "-" is standard input.
FileContent read_file(const Path& path, Role role, std::optional<ElementType> type, const ColumnChoice& choice);

}  // namespace tiervec
