// The one writer of an index. It logs each commit, and publishes each new set of layers.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "index/attributes/given_attributes.h"
#include "index/engine/engine.h"
#include "index/update/merge_policy.h"
#include "storage/log.h"

namespace tiervec {

/// One caller's batch.
struct Request {
  std::vector<VectorId> ids;
  std::vector<std::byte> vectors;       ///< One for each id, in the index's type; none to delete them.
  std::span<const std::string> labels;  ///< One text for each id, or none.
  /// One for each id, or none. The commit puts in the ids that they have; the others keep theirs, which are new.
  std::span<const std::string> string_ids;
  std::vector<Fields> fields;  ///< One for each id, or none.
  std::size_t known = 0;       ///< Set by the commit: how many of the ids were there.
};

/// Used by one thread at a time. After a failure, the next call begins from what the directory holds.
class WriteSession {
 public:
  /// Takes the lock, and catches up with whatever another writer or a crash left.
  explicit WriteSession(Engine& engine);

  /// Any thread may make drafts of it.
  IndexWriter& files() { return files_; }
  std::shared_ptr<const Snapshot> snapshot();

  /// Adds the new attributes to the schema of the next commit, and refuses what does not fit it.
  void declare(GivenAttributes& given);
  /// Refuses new vectors whose ids are not of the index's kind. An index with no vectors may take up string ids.
  void expect_ids(bool are_strings);

  /// Makes the requests durable with one sync, and then visible. Later ones win.
  void commit(std::span<Request* const> requests);
  /// Returns the parts that a merge is to read, which no commit changes from now on.
  StoredIndex seal(const MergePlan& plan);
  /// Publishes `merged`, which may be null, in the place of the parts of `merging` from `first_layer` on. It does
  /// nothing if a failure has taken those away.
  void install(const IndexWriter::Draft& draft, const StoredIndex& merging, std::size_t first_layer,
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
  /// Each id's last vector, or null where it is deleted, and its attributes if it has any.
  using Changes = std::map<VectorId, std::pair<const std::byte*, Fields*>>;

  template <typename Work>
  void guarded(Work work);
  void recover();
  Commit plan(const Snapshot& now, const Changes& changes);
  bool may_edit(const Snapshot& now);
  /// Returns false if a reader with an older view is in the way.
  bool try_checkpoint();
  /// Begins a log with `commits`, and publishes the manifest of `next` with it.
  void move_to_new_log(const IndexWriter::Draft& draft, StoredIndex& next, const std::vector<Commit>& commits);

  Engine& engine_;
  IndexWriter files_;
  Schema declared_;
  bool has_taken_integers_ = false;
  std::unique_ptr<LogWriter> log_;  // null after a failure
  /// A base is edited until the first commit that goes elsewhere. From then on, snapshots and merges count on it.
  std::weak_ptr<OpenLayer> frozen_;
  std::shared_ptr<OpenLayer> edited_;
  std::shared_ptr<const Layer> edited_files_;
  std::unique_ptr<Editor> editor_;
};

}  // namespace tiervec
