// The one writer of an index. It logs each commit, and publishes each new set of layers.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "index/layers/alteration.h"
#include "index/update/merge_policy.h"
#include "index/update/update_strategy.h"
#include "storage/log.h"

namespace tiervec {

/// It refers to the snapshot.
inline MergePolicy policy_for(const Snapshot& now) { return {now.stored(), now.settings()}; }

/// Used by one thread at a time. After a failure, the next call begins from what the directory holds. Once that is
/// another index or history, it throws ReplacedError and writes nothing.
class WriteSession {
 public:
  /// Takes the lock, and catches up with whatever another writer or a crash left.
  explicit WriteSession(Engine& engine);

  /// Any thread may make drafts of it.
  IndexWriter& files() { return files_; }
  std::shared_ptr<const Snapshot> snapshot();

  void expect_unchanged();

  Transaction begin();
  /// Makes it durable with one sync, and then visible.
  void commit(Transaction transaction);
  /// No merge may be under way.
  void alter(const Alteration& alteration);
  /// Returns the parts that a merge is to read, which no commit changes from now on.
  StoredIndex seal(const MergePlan& plan);
  /// Publishes `merged`, which may be null, in the place of the parts of `merging` from `first_layer` on. It does
  /// nothing if a failure has taken those away.
  void install(const IndexWriter::Generation& generation, const StoredIndex& merging, std::size_t first_layer,
               std::shared_ptr<const Layer> merged, const std::shared_ptr<OpenLayer>& opened);

  /// Whether the log has grown enough for shorten_log().
  bool is_log_long();
  /// Makes a checkpoint if it can, or else writes what the log holds in less room.
  void shorten_log();
  /// Uses the frequencies that the open base has counted. No merge may be under way.
  void regroup(const Progress& progress);
  /// Refuses where the device of the base has no room for another.
  void require_second_state();

 private:
  template <typename Work>
  void guarded(Work work);
  void recover();
  bool is_checkpoint_due(const Snapshot& now);
  /// Returns false if a reader with an older view is in the way.
  bool try_checkpoint();
  void start_new_log();
  std::unique_ptr<LogWriter> write_log(const std::string& name, const std::vector<Commit>& commits);
  /// Begins a log with `commits`, and publishes the manifest of `next` with it.
  void move_to_new_log(const IndexWriter::Generation& generation, StoredIndex& next,
                       const std::vector<Commit>& commits);

  Engine& engine_;
  IndexWriter files_;
  std::unique_ptr<LogWriter> log_;  // null after a failure
  std::unique_ptr<UpdateStrategy> strategy_;
};

}  // namespace tiervec
