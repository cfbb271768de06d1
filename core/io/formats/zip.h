// gzip streams, and the part of the ZIP format that NumPy's .npz files use.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/io/formats/matrix.h"
#include "core/os/output_file.h"

namespace tiervec {

/// Stops soon after `most_bytes`. Memory grows with what the stream really holds, never with what a header claims.
Blob gunzip(const Path& path, Bytes compressed, std::uint64_t most_bytes);

/// A stored or deflated member of an archive, with its CRC checked.
std::optional<Blob> find_in_zip(const Path& path, const Blob& archive, std::string_view name);

struct ZipMember {
  std::string name;
  std::string header;  ///< The content is this, then the body.
  Bytes body;
};

/// Writes an uncompressed ZIP64 archive.
void write_zip(OutputFile& out, std::span<const ZipMember> members);

}  // namespace tiervec
