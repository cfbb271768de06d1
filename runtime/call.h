// A call of some queries, and how workers divide it among them.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <optional>

#include "core/threads/mutex.h"
#include "runtime/worker.h"

namespace tiervec {

/// What the queries of one fiber keep from one to the next.
struct ScratchSpace {
  virtual ~ScratchSpace() = default;
};

/// What queries run on. A worker serves one target at a time.
class QueryTarget : public std::enable_shared_from_this<QueryTarget> {
 public:
  virtual ~QueryTarget() = default;

  virtual std::unique_ptr<Worker> make_worker(std::size_t most_fibers) const = 0;
  /// Turns another target's worker to this one, and says whether it could.
  virtual bool adopt(Worker& /*worker*/) const { return false; }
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

/// A call that has been accepted. Any thread may use it.
class PendingCall {
 public:
  /// Gets an error where no worker could be made. It runs on a worker's thread, and must not throw.
  using Done = std::function<void(RunReport report, const std::exception_ptr& error)>;

  /// `done` is empty where the caller waits.
  PendingCall(Call call, Done done) : call_(std::move(call)), done_(std::move(done)), unfinished_(call_.queries) {}

  const Call& call() const { return call_; }
  std::size_t unclaimed() const { return call_.queries - std::min(call_.queries, next_.load()); }
  /// The first and the end of up to `most` queries, which are now the claimant's.
  std::pair<std::size_t, std::size_t> claim(std::size_t most);
  /// Whoever settles the last queries ends the call.
  void settle(std::size_t queries, const RunReport& report, const std::exception_ptr& error = nullptr);
  RunReport wait();

 private:
  const Call call_;
  Done done_;
  std::atomic<std::size_t> next_ = 0;

  Mutex mutex_;
  std::condition_variable ended_;
  std::size_t unfinished_ GUARDED_BY(mutex_);
  RunReport report_ GUARDED_BY(mutex_);
  std::exception_ptr error_ GUARDED_BY(mutex_);
};

/// The right of one worker to run queries of a call, with those that it has claimed and not begun.
class CallShare {
 public:
  CallShare() = default;
  explicit CallShare(std::shared_ptr<PendingCall> pending) : pending_(std::move(pending)) {}

  const std::shared_ptr<PendingCall>& pending() const { return pending_; }
  const QueryTarget* target() const { return pending_->call().target.get(); }
  std::size_t unbegun() const { return pending_ ? end_ - next_ + pending_->unclaimed() : 0; }

  std::optional<std::size_t> begin_query();
  /// Fails all queries that it could still have begun.
  void abandon(const std::exception_ptr& error);

 private:
  std::shared_ptr<PendingCall> pending_;
  std::size_t next_ = 0;
  std::size_t end_ = 0;
};

}  // namespace tiervec
