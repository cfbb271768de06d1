// Lets one writer at a time into an index directory, and tells the next who holds it.
#pragma once

#include "core/os/file.h"

namespace tiervec {

inline constexpr std::string_view kLockName = "writer.lock";

/// The system drops the lock when its holder dies, so a crash leaves nothing to clear.
class WriterLock {
 public:
  explicit WriterLock(const Path& directory);
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;
  ~WriterLock();

 private:
  File directory_;
  File file_;
};

}  // namespace tiervec
