// A file that appears whole or not at all.
#pragma once

#include <cstdint>

#include "core/os/file.h"

namespace tiervec {

/// Writes beside `path` under another name. Unless it is published, whatever was at `path` stays as it was.
class OutputFile {
 public:
  explicit OutputFile(Path path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void append(Bytes bytes);
  std::uint64_t size() const { return size_; }
  void publish();
  /// It does not wait for the disk, so after a power cut the file may be there in part.
  void publish_without_sync();

 private:
  Path path_;
  File partial_;
  std::uint64_t size_ = 0;
};

void write_text(const Path& path, std::string_view text);

}  // namespace tiervec
