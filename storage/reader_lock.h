// The locks that keep a writer from changing or removing files under a reader.
#pragma once

#include <memory>
#include <optional>

#include "storage/directory.h"
#include "storage/lockable_file.h"

namespace tiervec {

/// A shared lock on a section file, which every open view of an index holds. It keeps pages from being written in place
/// under a reader whose view of the log is older than they are.
class ReaderLock {
 public:
  /// Waits while a checkpoint is writing.
  explicit ReaderLock(const Path& section);

  /// Becomes the only holder, if there is no other. Only the index's one writer may call it.
  bool exclude_others(const Directory& directory);
  void admit_others() const;

 private:
  std::unique_ptr<LockableFile> file_;
};

/// While one is held, writers leave the files that they replace, for a later writer to remove. It is for a reader that
/// opens files as it goes, and is taken before the manifest is read.
class FilePin {
 public:
  explicit FilePin(const Path& directory);

  static bool is_held(const Directory& directory);

 private:
  std::optional<LockableFile> directory_;
};

}  // namespace tiervec
