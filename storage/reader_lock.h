// Keeps pages from being written in place under a reader whose view of the log is older than they are.
#pragma once

#include "core/os/file.h"

namespace tiervec {

/// A shared lock on a section file, which every open view of an index holds.
class ReaderLock {
 public:
  /// Waits while a checkpoint is writing.
  explicit ReaderLock(const Path& section);

  /// Becomes the only holder, if there is no other. Only the index's one writer may call it.
  bool exclude_others() const;
  void admit_others() const;

 private:
  File file_;
};

}  // namespace tiervec
