// Ids and labels: files with one vector on each line.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/io/tables/values.h"

namespace tiervec {

/// One id on each line, a table with a column of ids, or an .npy array. Blank lines, and a title or header above the
/// first id, are skipped. Unless `choice` knows their kind, they are strings if most are no numbers, or if digits start
/// with a zero.
Ids read_any_ids(const Path& path, ColumnChoice choice = {});

/// The same for integers alone.
std::vector<VectorId> read_ids(const Path& path);

/// Line i holds vector i's labels; a blank line is a vector with none. Given the number of vectors, it also drops a
/// header or stray blank lines where that alone makes the count right, and refuses any other count.
std::vector<std::vector<std::string>> read_labels(const Path& path, std::optional<std::size_t> vectors = {});

/// The same, with commas between each vector's labels, as a build takes them.
std::vector<std::string> read_label_lists(const Path& path, std::size_t vectors);

}  // namespace tiervec
