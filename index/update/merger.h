// Runs merges and checkpoints in the background, and slows the writers that outrun them.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <list>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include "core/threads/mutex.h"
#include "index/types/build_budget.h"
#include "index/update/write_session.h"

namespace tiervec {

/// Every call but the destructor needs the writer's lock. Those that wait let go of it meanwhile.
class Merger {
 public:
  Merger(Engine& engine, WriteSession& session, Mutex& writing)
      : engine_(engine), writing_(writing), session_(session), files_(session.files()) {}
  Merger(const Merger&) = delete;
  Merger& operator=(const Merger&) = delete;
  /// As finish(), but after a second it stops all merges but the smallest.
  ~Merger();

  /// Finishes the merges that cost about as much as this writer's own commits, or that are overdue. It stops the rest,
  /// and leaves them to a later writer. No commit may follow.
  void finish();

  /// Starts what a commit of so many rows has made due. While a merge runs, it delays the caller to about the pace that
  /// merges can keep up with.
  void after_commit(std::size_t rows);
  /// After a call that inserted so many rows, which searches will follow.
  void settle(std::size_t rows);
  /// Returns when no merge is due. It throws if one fails.
  void wait();
  /// Merges everything, on the calling thread. Commits go on.
  void compact(const Progress& progress);
  /// Gives up the merges under way, and returns when they have ended.
  void interrupt();

 private:
  using Clock = std::chrono::steady_clock;

  struct Job {
    std::optional<MergePlan> plan;  ///< None where it shortens the log.
    StoredIndex::Layers layers;
    std::size_t vectors = 0;  ///< That it reads, and the ids that those parts hide.
    std::size_t room = 0;
    std::size_t rows_written_before = 0;
    /// It gives way to searches unless writers have used a good part of its room, and are still writing.
    std::atomic<Clock::time_point> pressed_until{};
    std::atomic<bool> has_rested = false;
    Clock::time_point started = Clock::now();
    std::atomic<bool> is_cancelled = false;
    std::thread thread;
  };
  using Jobs = std::list<Job>;
  struct Input;

  /// A failure is noted, and tried again later.
  void schedule() REQUIRES(writing_);
  std::optional<MergePlan> next_plan() REQUIRES(writing_);
  void catch_up() REQUIRES(writing_);
  std::size_t most_cost() const REQUIRES(writing_);
  void start(const std::optional<MergePlan>& plan) REQUIRES(writing_);
  std::unique_ptr<Input> claim(Job& job) REQUIRES(writing_);
  void merge(const Job& job, const Input& input, Writing writing, const ThreadPool& pool) EXCLUDES(writing_);
  void merge_here(const MergePlan& plan, Writing writing, const Progress& progress) REQUIRES(writing_);
  void pace(Job& job) const;
  double& seconds_per_vector(const Job& job) REQUIRES(writing_) {
    return seconds_per_vector_[job.plan.value().first_layer == 0 ? 0 : 1];
  }
  void end(Jobs::iterator job, const std::exception_ptr& error) REQUIRES(writing_);
  void wait_for_jobs() REQUIRES(writing_);
  void note_failure(const std::exception_ptr& error) REQUIRES(writing_);

  Engine& engine_;
  Mutex& writing_;
  WriteSession& session_ GUARDED_BY(writing_);
  IndexWriter& files_;  // the session's
  std::condition_variable ended_;
  Jobs jobs_ GUARDED_BY(writing_);
  std::vector<std::thread> ended_threads_ GUARDED_BY(writing_);
  std::size_t pauses_ GUARDED_BY(writing_) = 0;
  std::size_t rows_written_ GUARDED_BY(writing_) = 0;
  const Clock::time_point opened_ = Clock::now();
  bool is_closing_ GUARDED_BY(writing_) = false;
  std::atomic<Clock::time_point> closed_by_ = Clock::time_point::max();
  bool may_resume_ GUARDED_BY(writing_) = true;
  bool wants_flush_ GUARDED_BY(writing_) = false;
  std::exception_ptr failure_ GUARDED_BY(writing_);
  Clock::time_point retry_at_ GUARDED_BY(writing_);
  /// Of the last merge of the base, and of the last other one.
  std::array<double, 2> seconds_per_vector_ GUARDED_BY(writing_) = {};
  /// Merges give way to searches unless someone waits for them.
  std::atomic<std::size_t> waiters_ = 0;
};

}  // namespace tiervec
