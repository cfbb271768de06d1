// The workers of one open index. Queries from any thread join those that are in flight, so the memory and descriptors
// in use do not grow with the callers.
#pragma once

#include <thread>

#include "runtime/call_feed.h"
#include "runtime/idle_workers.h"

namespace tiervec {

/// The pool has no lock of its own. Whoever marks a worker busy runs it, or has the worker's thread do so. No worker
/// stays free while a call waits: whoever queues a call then looks for a free worker, and whoever frees a worker then
/// looks for a waiting call.
class WorkerPool final : private IdleWorkers::Pool {
 public:
  /// Workers and their threads are made when they are needed, and kept for as long as `idle` allows.
  explicit WorkerPool(std::size_t workers, IdleWorkers& idle = IdleWorkers::of_process());
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  /// Finishes the calls that were submitted.
  ~WorkerPool();

  /// Before any call. Each worker's thread keeps to one of the CPUs that this thread may use, and callers only wait.
  void pin_threads();

  /// A caller who finds a worker free runs it on its own thread.
  RunReport run(Call call);
  /// Returns at once: with false, and nothing done, if the queries of unfinished submissions would exceed `most`.
  bool submit(Call call, std::size_t most, PendingCall::Done done);

  /// Turns all workers to this target, and so lets go of the others as soon as their queries have ended.
  void keep_only(const std::shared_ptr<const QueryTarget>& target);
  /// Drops the idle workers, whose connections may be stale.
  void drop_idle();

 private:
  struct Slot {
    alignas(kUnsharedBytes) std::atomic<bool> is_busy = false;

    alignas(kUnsharedBytes) Mutex mutex;
    std::unique_ptr<EquippedWorker> idle GUARDED_BY(mutex);
    std::weak_ptr<const QueryTarget> kept GUARDED_BY(mutex);
    /// For comparing, since locking `kept` writes to a shared count.
    const QueryTarget* kept_address GUARDED_BY(mutex) = nullptr;
    IdleWorkers::Clock::time_point last_used GUARDED_BY(mutex);
    std::thread thread GUARDED_BY(mutex);  // one that finds another here ends
    std::condition_variable woken;
    bool is_called GUARDED_BY(mutex) = false;
    bool is_sleeping GUARDED_BY(mutex) = false;
  };

  IdleWorkers::Holding holding() override;
  void release() override;

  bool try_take(std::size_t number);
  std::optional<std::size_t> take_free_worker();
  /// Frees the worker, but keeps it and returns false if a call waits.
  bool try_leave(std::size_t number);
  bool is_any_busy_but(std::size_t number) const;

  void enqueue(const std::shared_ptr<PendingCall>& pending);
  /// Whether the worker had a thread. It waits for that to end.
  bool end_thread(Slot& slot, bool even_if_awake);
  void work(std::size_t number);

  // These need the worker to have been taken.
  void hand_to_thread(std::size_t number);
  void serve_until_idle(std::size_t number);
  void serve(std::size_t number, CallShare first, bool is_caller);

  static std::unique_ptr<EquippedWorker> take_idle(Slot& slot);
  static void put_back(Slot& slot, std::unique_ptr<EquippedWorker> equipped);

  IdleWorkers& idle_;
  std::vector<Slot> slots_;
  CallQueues queues_;
  std::vector<int> cpus_;  // none unless the threads are pinned
  alignas(kUnsharedBytes) std::atomic<std::size_t> submitted_queries_ = 0;
};

}  // namespace tiervec
