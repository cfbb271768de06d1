// Runs merges and checkpoints in the background, and slows the writers that outrun them.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "index/types/build_budget.h"
#include "index/update/write_session.h"

namespace tiervec {

/// Every call but the destructor needs the writer's lock. Those that wait let go of it meanwhile.
class Merger {
 public:
  using Lock = std::unique_lock<std::mutex>;

  Merger(Engine& engine, WriteSession& session, std::mutex& writing)
      : engine_(engine), session_(session), writing_(writing) {}
  Merger(const Merger&) = delete;
  Merger& operator=(const Merger&) = delete;
  /// Finishes the merges that cost about as much as this writer's own commits, or that are overdue. It gives up the
  /// rest, which a later writer begins again.
  ~Merger();

  /// Starts what a commit of so many rows has made due. While a merge runs, it delays the caller to about the pace that
  /// merges can keep up with.
  void after_commit(std::size_t rows, Lock& lock);
  /// After a call that inserted so many rows, which searches will follow.
  void settle(std::size_t rows);
  /// Returns when no merge is due. It throws if one fails.
  void wait(Lock& lock);
  /// Merges everything, on the calling thread. Commits go on.
  void compact(const Progress& progress, Lock& lock);
  /// Gives up the merges under way, and returns when they have ended.
  void interrupt(Lock& lock);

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
  void schedule();
  std::size_t most_cost() const;
  void start(const std::optional<MergePlan>& plan);
  std::unique_ptr<Input> claim(Job& job);
  /// It is called without the lock.
  void merge(const Job& job, const Input& input, Writing writing, const ThreadPool& pool);
  void pace(Job& job) const;
  double& seconds_per_vector(const Job& job) { return seconds_per_vector_[job.plan.value().first_layer == 0 ? 0 : 1]; }
  void end(Jobs::iterator job, const std::exception_ptr& error);
  void note_failure(const std::exception_ptr& error);

  Engine& engine_;
  WriteSession& session_;
  std::mutex& writing_;
  std::condition_variable ended_;
  Jobs jobs_;
  std::vector<std::thread> ended_threads_;
  std::size_t pauses_ = 0;
  std::size_t rows_written_ = 0;
  Clock::time_point opened_ = Clock::now();
  bool is_closing_ = false;
  bool wants_flush_ = false;
  std::exception_ptr failure_;
  Clock::time_point retry_at_;
  std::array<double, 2> seconds_per_vector_{};  // of the last merge of the base, and of the last other one
  /// Merges give way to searches unless someone waits for them.
  std::atomic<std::size_t> waiters_ = 0;
};

}  // namespace tiervec
