// Places for files that are not the user's: the cache folder, and directories that remove themselves.
#pragma once

#include "core/os/file.h"

namespace tiervec {

/// $TIERVEC_CACHE, or else tiervec under $XDG_CACHE_HOME or ~/.cache. Unlike /tmp, it is seldom in DRAM. It is made if
/// need be. With no home that can be written, it is a private folder in $TMPDIR.
Path cache_directory();

class TemporaryDirectory {
 public:
  explicit TemporaryDirectory(const Path& parent = std::filesystem::temp_directory_path());
  TemporaryDirectory(const TemporaryDirectory&) = delete;
  TemporaryDirectory& operator=(const TemporaryDirectory&) = delete;
  ~TemporaryDirectory();

  const Path& path() const { return path_; }

 private:
  Path path_;
};

}  // namespace tiervec
