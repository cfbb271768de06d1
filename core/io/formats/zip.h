// gzip streams, and the part of the ZIP format that NumPy's .npz files use.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/formats/matrix.h"
#include "core/os/output_file.h"

namespace tiervec {

/// Stops soon after `most_bytes`. Memory grows with what the stream really holds, never with what a header claims.
Blob gunzip(const Path& path, Bytes compressed, std::uint64_t most_bytes);

struct ZipEntry {
  std::string name;
  Blob packed;
  bool is_deflated = false;
  std::uint64_t plain_bytes = 0;
  std::uint32_t crc = 0;

  /// With its CRC checked.
  Blob content(const Path& path) const;
  /// At least its first so many bytes, or all.
  Blob head(const Path& path, std::uint64_t bytes) const;
};

/// The members of an archive, which are stored or deflated.
std::vector<ZipEntry> list_zip(const Path& path, const Blob& archive);
std::optional<Blob> find_in_zip(const Path& path, const Blob& archive, std::string_view name);

struct ZipMember {
  std::string name;
  std::string header;  ///< The content is this, then the body.
  Bytes body;
};

/// Writes an uncompressed ZIP64 archive.
void write_zip(OutputFile& out, std::span<const ZipMember> members);

}  // namespace tiervec
