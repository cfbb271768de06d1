// The .stripe files in which a member that is a folder keeps its shares from one open to the next.
#pragma once

#include "backends/sections.h"

namespace tiervec::stripe {

inline constexpr std::string_view kFolderPrefix = "ssd:";

/// Whether any member of the device is a folder.
bool has_share_files(std::string_view device);

/// It tells which bytes a share has, so a share needs no checksum of its own.
std::string share_name(const SectionFile& section, std::size_t member, std::size_t members);
Path share_path(const Path& folder, const SectionFile& section, std::size_t member, std::size_t members);

/// Writes beside a share the path of the file that it is copied from.
void record_source(const Path& share, const SectionFile& section);

/// Removes the shares whose source is gone, or is one of `sections` and has changed. Other indexes may use the folder.
void remove_stale_shares(const Path& folder, Sections sections);

/// Writes `sound`, the bytes at `offset` of a section, over whatever differs from them in the device's shares. A note
/// names each such file.
void mend_shares(std::string_view device, const SectionFile& section, std::uint64_t offset, Bytes sound);

}  // namespace tiervec::stripe
