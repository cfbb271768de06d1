// Takes updates from any number of threads. Those that wait while one is being synced go into the next commit together.
#pragma once

#include <memory>
#include <mutex>

#include "index/update/merger.h"

namespace tiervec {

class Updater {
 public:
  explicit Updater(Engine& engine) : engine_(engine) {}

  Inserted insert(const VectorView& vectors, std::span<const VectorId> ids, const UpdateOptions& options);
  std::size_t remove(std::span<const VectorId> ids, const UpdateOptions& options);
  void set_attributes(std::span<const VectorId> ids, const UpdateOptions& options);
  void compact(const Progress& progress);
  void regroup(const Progress& progress);
  void wait_for_merges();
  bool refresh();

 private:
  struct Waiting {
    Request request;
    bool is_done = false;
    std::exception_ptr error;
  };

  /// `commit_rows(begin, end)` commits one batch. Both return how many ids were there before.
  std::size_t commit_batches(std::size_t count, const UpdateOptions& options,
                             const std::function<std::size_t(std::size_t, std::size_t)>& commit_rows);
  std::size_t commit(Request request);
  VectorId reserve_ids(std::size_t count);

  /// Becomes the writer, if it is not yet. Needs `writing_`.
  WriteSession& session();

  Engine& engine_;
  std::mutex queueing_;
  std::vector<Waiting*> queue_;
  std::mutex writing_;
  std::unique_ptr<WriteSession> session_;
  VectorId largest_reserved_ = kNoId;
  std::unique_ptr<Merger> merger_;  // last, since its threads use the rest
};

}  // namespace tiervec
