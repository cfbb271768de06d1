// Gathers bytes whose number is not known ahead. Past a few MiB they go to a file in the cache folder that has no name,
// so they need not fit in DRAM.
#pragma once

#include <optional>
#include <vector>

#include "core/os/mapping.h"

namespace tiervec {

class Spool {
 public:
  void append(Bytes bytes);
  std::uint64_t size() const { return flushed_ + buffer_.size(); }
  Mapping finish();

 private:
  void flush();

  std::vector<std::byte> buffer_;
  std::optional<File> file_;
  std::uint64_t flushed_ = 0;
};

}  // namespace tiervec
