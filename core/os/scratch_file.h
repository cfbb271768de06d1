// A file that has no name, so that nothing is left behind however the process ends.
#pragma once

#include "core/os/file.h"

namespace tiervec {

class ScratchFile {
 public:
  /// It is refused if the directory has no room for `size` bytes. The file starts empty.
  ScratchFile(const Path& directory, std::uint64_t size);

  /// Opens it for as long as this object lives.
  Path path() const;

 private:
  Descriptor descriptor_;
};

/// $TMPDIR, or else /tmp.
Path scratch_directory();

}  // namespace tiervec
