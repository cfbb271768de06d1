// Bounds the workers and threads that a process's open indexes keep between searches.
#pragma once

#include <chrono>
#include <condition_variable>
#include <map>
#include <optional>

#include "core/threads/mutex.h"

namespace tiervec {

/// The pool that was used last keeps its workers. The others share a budget, and those that were used longest ago give
/// theirs back. A pool that needs its workers again soon after is spared for as long as it stays in use.
class IdleWorkers {
 public:
  using Clock = std::chrono::steady_clock;
  /// What a sleeping thread counts for, in fibers.
  static constexpr std::size_t kThreadWeight = 8;

  struct Holding {
    std::size_t weight = 0;       ///< In fibers, each of which has buffers and scratch space.
    Clock::time_point last_used;  ///< The largest time while it is in use.
  };

  /// Its functions are called from any thread, and must not call this class.
  class Pool {
   public:
    virtual Holding holding() = 0;
    /// Frees its idle workers, and ends its threads if none has work.
    virtual void release() = 0;

   protected:
    ~Pool() = default;
  };

  /// A pool counts as in use until it has been idle for `patience`.
  IdleWorkers(std::size_t budget, Clock::duration patience) : budget_(budget), patience_(patience) {}
  IdleWorkers(const IdleWorkers&) = delete;
  IdleWorkers& operator=(const IdleWorkers&) = delete;
  ~IdleWorkers();

  /// The child of a fork has a new one.
  static IdleWorkers& of_process();

  void add(Pool& pool);
  void remove(Pool& pool);
  /// For a pool that is about to make a worker. Searches on workers that exist do not come here.
  void make_room_for(Pool& pool);

 private:
  struct History {
    std::optional<Clock::time_point> released;
    bool came_back = false;
  };

  struct Trimmed {
    bool has_released = false;
    bool has_spared = false;  ///< Some pool may have to be released later.
  };

  Trimmed trim() REQUIRES(mutex_);
  /// Waits for `patience_`. Returns false as soon as no pool is left.
  bool wait_out_patience() REQUIRES(mutex_);
  /// A thread that lasts for as long as pools are being spared.
  void watch();

  const std::size_t budget_;
  const Clock::duration patience_;
  Mutex mutex_;  // taken before a pool's own
  std::condition_variable changed_;
  std::map<Pool*, History> pools_ GUARDED_BY(mutex_);
  bool is_watching_ GUARDED_BY(mutex_) = false;
};

}  // namespace tiervec
