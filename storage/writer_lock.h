// Lets one writer at a time into an index directory, and tells the next who holds it.
#pragma once

#include <memory>

#include "storage/directory.h"
#include "storage/lockable_file.h"

namespace tiervec {

inline constexpr std::string_view kLockName = "writer.lock";

/// The system drops the lock when its holder dies, so a crash leaves nothing to clear.
class WriterLock {
 public:
  explicit WriterLock(const Path& directory) : WriterLock(Directory(directory)) {}
  explicit WriterLock(Directory directory);
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;
  ~WriterLock();

  /// Whether this is a forked child of the writer.
  bool is_inherited() const { return folder_.is_inherited(); }

 private:
  Directory directory_;
  LockableFile folder_;
  std::unique_ptr<LockableFile> file_;
};

}  // namespace tiervec
