// Reads text files as people and spreadsheets save them, and handles UTF-8.
#pragma once

#include <cstddef>
#include <limits>
#include <string>
#include <string_view>

#include "core/os/file.h"
#include "core/os/mapping.h"
#include "tiervec/types.h"

namespace tiervec {

inline constexpr std::size_t kAnySize = std::numeric_limits<std::size_t>::max();

/// A file or pipe as UTF-8, with \n line ends and no byte-order mark. One above `most_bytes` is refused.
std::string read_text(const Path& path, std::size_t most_bytes);

/// The same for bytes that `name` stands for in messages. UTF-8 need not fit in DRAM.
Mapping clean_text(const Path& name, Bytes bytes);

/// The same for a file. What comes from a pipe must fit in DRAM.
Mapping map_text(const Path& path);

inline std::string_view text_of(Bytes bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

/// Without spaces of any kind at either end.
std::string_view trim(std::string_view text);

bool is_utf8(std::string_view text);
std::string to_utf8(std::u32string_view points);
/// For text that is UTF-8.
std::u32string to_utf32(std::string_view text);

std::string lowercase(std::string_view text);

/// The start of a user's text, without control characters, for a message.
std::string excerpt(std::string_view text);

/// In lower case, with its dot.
inline std::string extension_of(const Path& path) { return lowercase(path.extension().string()); }

}  // namespace tiervec
