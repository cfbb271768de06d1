// The workers of one open index. Queries from any thread join those that are in flight, so the memory and descriptors
// in use do not grow with the callers.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/idle_workers.h"
#include "runtime/worker.h"

namespace tiervec {

/// What the queries of one fiber keep from one to the next.
struct ScratchSpace {
  virtual ~ScratchSpace() = default;
};

/// What queries run on. A worker serves one target at a time.
class QueryTarget {
 public:
  virtual ~QueryTarget() = default;

  virtual std::unique_ptr<Worker> make_worker(std::size_t most_fibers) const = 0;
  virtual std::unique_ptr<ScratchSpace> make_scratch() const = 0;
  /// Whether queries wait for reads so long that handing one to another thread costs little beside that.
  virtual bool has_slow_reads() const = 0;
};

struct Call {
  std::shared_ptr<const QueryTarget> target;
  std::size_t queries = 0;
  std::size_t most_workers = 1;
  std::function<void(std::size_t query, ScratchSpace& scratch, ReadStream& stream)> answer;
};

class WorkerPool final : private IdleWorkers::Pool {
 public:
  /// Gets an error where no worker could be made. It runs on a worker's thread, and must not throw.
  using Done = std::function<void(RunReport report, const std::exception_ptr& error)>;

  /// Workers and their threads are made when they are needed, and kept for as long as `idle` allows.
  explicit WorkerPool(std::size_t workers, IdleWorkers& idle = IdleWorkers::of_process());
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  /// Finishes the calls that were submitted.
  ~WorkerPool();

  /// A caller who finds a worker free runs it on its own thread.
  RunReport run(Call call);
  /// Returns at once: with false, and nothing done, if the queries of unfinished submissions would exceed `most`.
  bool submit(Call call, std::size_t most, Done done);

  /// Lets go of all other targets, as soon as their queries have ended.
  void keep_only(const QueryTarget* target);
  /// Drops the idle workers, whose connections may be stale.
  void drop_idle();

 private:
  struct Pending;
  struct Slot;
  class SlotFeed;
  using Slots = std::vector<std::unique_ptr<Slot>>;

  IdleWorkers::Holding holding() override;
  void release() override;

  /// Ends once the pool has left that generation of threads behind.
  void work(std::uint64_t generation);
  /// Runs a slot, from `first` on. A caller's slot stops taking queries once all of that call have begun.
  void serve(std::unique_ptr<Slot> slot, const std::shared_ptr<Pending>& first, bool is_caller);
  void finish(Pending& pending);

  // These need `mutex_`.
  std::unique_ptr<Slot> take_slot();
  void enqueue(const std::shared_ptr<Pending>& pending, std::size_t helpers);
  /// The first call that has queries to begin, and room for a worker. With a target, it must be for that.
  std::shared_ptr<Pending> next_call(const QueryTarget* target = nullptr);
  void wake();
  void start_thread();

  const std::size_t workers_;
  IdleWorkers& idle_;
  std::mutex mutex_;
  Slots idle_slots_;
  IdleWorkers::Clock::time_point last_used_;
  std::atomic<std::size_t> busy_slots_ = 0;  // it is read without the lock too
  const QueryTarget* current_ = nullptr;
  std::deque<std::shared_ptr<Pending>> queue_;
  std::atomic<std::size_t> queued_ = 0;  // the size of the queue, for reading without the lock
  std::atomic<std::uint64_t> arrivals_ = 0;
  std::atomic<std::size_t> submitted_queries_ = 0;

  std::vector<std::thread> threads_;
  std::uint64_t generation_ = 0;
  std::condition_variable woken_;
  std::size_t sleepers_ = 0;  // who have not been sent a wake-up
  std::size_t wake_ups_ = 0;
  bool is_stopping_ = false;
};

}  // namespace tiervec
