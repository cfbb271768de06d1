// Reads text as people and spreadsheets save it: whole files, lists of ids, and labels.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/os/file.h"
#include "tiervec/types.h"

namespace tiervec {

inline constexpr std::size_t kAnySize = std::numeric_limits<std::size_t>::max();

/// A file or pipe as UTF-8, with \n line ends and no byte-order mark. One above `most_bytes` is refused.
std::string read_text(const Path& path, std::size_t most_bytes);

/// One id on each line, or a table with a column headed `id`. Blank lines, and a title or header above the first id,
/// are skipped.
std::vector<VectorId> read_ids(const Path& path);

/// Line i holds vector i's labels; a blank line is a vector with none. Given the number of vectors, it also drops a
/// header or stray blank lines where that alone makes the count right, and refuses any other count.
std::vector<std::vector<std::string>> read_labels(const Path& path, std::optional<std::size_t> vectors = {});

/// An id as it is typed or exported: "7", "+7" or "7.0".
std::optional<VectorId> parse_id(std::string_view text);

/// Without spaces of any kind at either end.
std::string_view trim(std::string_view text);

std::string lowercase(std::string_view text);

/// The start of a user's text, without control characters, for a message.
std::string excerpt(std::string_view text);

/// In lower case, with its dot.
inline std::string extension_of(const Path& path) { return lowercase(path.extension().string()); }

}  // namespace tiervec
