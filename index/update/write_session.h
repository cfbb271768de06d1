// The one writer of an index. It logs each commit, and from time to time moves the log into the sections.
#pragma once

#include "index/engine/engine.h"
#include "index/engine/snapshot.h"
#include "storage/log.h"

namespace tiervec {

/// One caller's batch.
struct Request {
  std::vector<VectorId> ids;
  std::vector<std::byte> vectors;       ///< One for each id, in the index's type; none to delete them.
  std::span<const std::string> labels;  ///< One text for each id, or none.
  std::size_t known = 0;                ///< Set by the commit: how many of the ids were there.
};

/// Used by one thread at a time, and of no use once a call has thrown.
class WriteSession {
 public:
  /// Takes the lock, and catches up with whatever another writer or a crash left.
  explicit WriteSession(Engine& engine);

  /// Makes the requests durable with one sync, and then visible. Later ones win.
  void commit(std::span<Request* const> requests);

  /// Merges or checkpoints, if the log has grown enough for that.
  void tidy();

  void merge(Writing writing, const Progress& progress);

  /// Uses the frequencies that `searched` has counted.
  void regroup(Snapshot& searched, const Progress& progress);

  VectorId largest_id();

 private:
  /// Each id's last vector, or null where it is deleted.
  using Changes = std::map<VectorId, const std::byte*>;

  StoredIndex& stored() { return snapshot_->stored(); }
  const IdMap& stored_ids();
  bool is_stored(VectorId id, const Delta& delta);
  Commit plan(const Changes& changes, const Delta& delta);

  /// Returns false if a reader with an older view is in the way.
  bool try_checkpoint();
  void require_second_state();
  void publish(const Manifest& manifest);
  void follow_engine();

  Engine& engine_;
  IndexWriter files_;
  std::shared_ptr<Snapshot> snapshot_;
  std::unique_ptr<LogWriter> log_;
  std::unique_ptr<Editor> editor_;
  std::unique_ptr<IdMap> scanned_ids_;
};

}  // namespace tiervec
