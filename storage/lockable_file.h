// An open file whose locks belong to this process alone. The system would share them with every forked child.
#pragma once

#include <sys/types.h>

#include "core/os/file.h"

namespace tiervec {

class LockableFile {
 public:
  explicit LockableFile(File file);
  LockableFile(const LockableFile&) = delete;
  LockableFile& operator=(const LockableFile&) = delete;
  /// Lets go of its locks.
  ~LockableFile();

  const File& file() const { return file_; }
  /// Whether this is a forked child of the process that opened it. The child holds no lock.
  bool is_inherited() const;

  /// Calls flock(2), and returns 0 or the errno.
  int lock(int operation) const;

 private:
  File file_;
  pid_t process_;
};

}  // namespace tiervec
