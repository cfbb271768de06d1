// Picks the reader for each file of vectors.
#pragma once

#include <optional>

#include "core/io/tables/table_reader.h"

namespace tiervec {

/// Which set to take from a file that holds both.
enum class Role { kBase, kQueries };

/// The extension that decides a file's format, such as ".csv.gz". It is empty where no format has it.
std::string data_extension_of(const Path& path);
/// Whether its format has named columns with types, as Parquet and JSON Lines have.
bool has_typed_columns(const Path& path);

/// Adds the files to `reader`, each after a call of `starts`. `type` says what a plain .bin holds. "-" is standard
/// input.
void read_files(std::span<const Path> paths, Role role, std::optional<ElementType> type, TableReader& reader,
                const std::function<void(const Path&)>& starts);

}  // namespace tiervec
