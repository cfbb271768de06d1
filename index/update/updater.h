// Takes updates from any number of threads. Those that wait while one is being synced go into the next commit together.
#pragma once

#include <memory>

#include "index/update/merger.h"

namespace tiervec {

/// One call of a WriteBatch. It inserts where it has vectors, and otherwise deletes by its filter or its ids.
struct BatchStep {
  std::optional<VectorView> vectors;
  std::optional<std::string> filter;
  std::vector<VectorId> ids;
  RowData rows;
  AttributeTypes schema;
};

/// Where a call takes `rows`, it reads no string ids, labels or attributes from its options.
class Updater {
 public:
  explicit Updater(Engine& engine) : engine_(engine) {}

  Inserted insert(const VectorView& vectors, std::span<const VectorId> ids, const RowData& rows,
                  const UpdateOptions& options);
  std::size_t remove(std::span<const VectorId> ids, const RowData& rows, const UpdateOptions& options);
  void set_attributes(std::span<const VectorId> ids, const RowData& rows, const UpdateOptions& options);
  Written write(std::span<const BatchStep> steps);
  /// Makes both changes, or neither.
  void alter(const AttributeTypes& declared, std::span<const std::string> dropped);
  void compact(const Progress& progress);
  void regroup(const Progress& progress);
  void wait_for_merges();
  bool refresh();
  /// Finishes the merges that its own updates have paid for, and lets another writer in. No other update may be under
  /// way. The next becomes the writer again.
  void stop_writing();

  /// Calls `read` with the current snapshot, whose base is not changed in place until it returns.
  void hold_still(const std::function<void(const std::shared_ptr<const Snapshot>&)>& read);

 private:
  /// It returns how many of its ids were there.
  using Step = std::function<std::size_t(Transaction&)>;
  struct Waiting {
    Step step;
    std::size_t known = 0;
    bool is_done = false;
    std::exception_ptr error;
  };

  /// `commit_rows(begin, end)` commits one batch. Both return how many ids were there before.
  std::size_t commit_batches(std::size_t count, const UpdateOptions& options,
                             const std::function<std::size_t(std::size_t, std::size_t)>& commit_rows)
      EXCLUDES(writing_);
  std::size_t commit(Step step) EXCLUDES(writing_);
  void link_if_searched(std::size_t inserted) EXCLUDES(writing_);

  void commit_group(std::span<Waiting* const> group) REQUIRES(writing_);
  void apply(const BatchStep& step, Transaction& transaction, Written& written) REQUIRES(writing_);
  void reserve_ids(const Transaction& transaction, NewRows& rows) REQUIRES(writing_);
  /// Becomes the writer, if it is not yet.
  WriteSession& session() REQUIRES(writing_);

  Engine& engine_;
  Mutex queueing_;
  std::vector<Waiting*> queue_ GUARDED_BY(queueing_);
  Mutex writing_;
  std::unique_ptr<WriteSession> session_ GUARDED_BY(writing_);
  VectorId largest_reserved_ GUARDED_BY(writing_) = kNoId;
  std::unique_ptr<Merger> merger_ GUARDED_BY(writing_);  // last, since its threads use the rest
};

}  // namespace tiervec
