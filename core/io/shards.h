// Reads a folder of files, or those that a pattern matches, as one.
#pragma once

#include "core/io/read_file.h"

namespace tiervec {

/// The files in the order of their names, with part-9 before part-10. A path that is one file gives itself.
std::vector<Path> list_shards(const Path& path);

/// A folder named like year=2024, as Hive writes them, gives the shards within it a column.
VectorTable read_shards(const Path& path, Role role, std::optional<ElementType> type, const ColumnChoice& choice);

}  // namespace tiervec
