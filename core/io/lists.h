// Ids and labels: files with one vector on each line.
#pragma once

#include <memory>
#include <vector>

#include "core/io/tables/values.h"

namespace tiervec {

/// One id on each line, a table with a column of ids, or an .npy array. Blank lines, and a title or header above the
/// first id, are skipped. Unless `choice` knows their kind, they are strings if most are no numbers, or if digits start
/// with a zero.
Ids read_any_ids(const Path& path, ColumnChoice choice = {});

/// The same for integers alone.
std::vector<VectorId> read_ids(const Path& path);

/// Line i holds vector i's labels; a blank line is a vector with none. It drops a header or stray blank lines
/// where that alone makes the count right, and refuses any other count.
/// Each value has commas between a vector's labels, as a build takes them. They need not fit in DRAM.
std::shared_ptr<const Values> read_labels(const Path& path, std::size_t vectors);

}  // namespace tiervec
