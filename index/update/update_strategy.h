// How a transaction reaches the index: as rows that are merged later, or as edits of the base in place.
#pragma once

#include "index/update/transaction.h"

namespace tiervec {

/// It belongs to the one writer.
class UpdateStrategy {
 public:
  /// Editing in place for the layout that has slots, and otherwise merging.
  static std::unique_ptr<UpdateStrategy> for_index(const Engine& engine);

  virtual ~UpdateStrategy() = default;

  /// What the log is to hold. `now` is the current snapshot.
  virtual Commit commit_for(Transaction transaction, const Snapshot& now) = 0;
  /// Whether the base's files may be changed, as a checkpoint does.
  virtual bool may_change_base(const Snapshot& /*now*/) { return false; }
  /// A merge is about to read the base, which must then stay as it is.
  virtual void freeze_base(const Snapshot& /*now*/) {}
  /// Drops what it knows of the base, which has been replaced or must be read again.
  virtual void forget_base() {}
};

}  // namespace tiervec
