#include "runtime/worker_pool.h"

#include <algorithm>
#include <list>
#include <optional>
#include <system_error>
#include <utility>

namespace tiervec {

struct WorkerPool::Pending {
  Pending(Call given, Done told) : call(std::move(given)), done(std::move(told)), unfinished(call.queries) {}

  std::size_t unbegun() const { return call.queries - std::min(call.queries, next.load()); }

  Call call;
  Done done;  ///< Empty where the caller waits.
  std::atomic<std::size_t> next = 0;
  std::atomic<std::size_t> unfinished;
  std::size_t workers = 0;  ///< Guarded by the pool's mutex.

  std::mutex mutex;  ///< Guards the rest.
  std::condition_variable ended;
  bool has_ended = false;
  RunReport report;
  std::exception_ptr error;
};

struct WorkerPool::Slot {
  std::shared_ptr<const QueryTarget> target;
  std::unique_ptr<Worker> worker;
  std::size_t most_fibers = 0;                         ///< What the worker was made for.
  std::vector<std::unique_ptr<ScratchSpace>> scratch;  ///< Each is made when it is first used.
};

/// Takes queries from the calls in turn, so that a lone one never waits for the end of a batch.
class WorkerPool::SlotFeed final : public Feed {
 public:
  SlotFeed(WorkerPool& pool, Slot& slot, const std::shared_ptr<Pending>& first, bool is_caller)
      : pool_(pool), slot_(slot), own_(is_caller ? first.get() : nullptr), current_(share_in(first)) {}

  bool has_failed() const { return has_failed_; }

  std::size_t waiting() override {
    if (is_over()) return 0;
    const std::size_t own = current_ != nullptr ? current_->pending->unbegun() : 0;
    return own + (has_failed_ || pool_.arrivals_ == arrivals_seen_ ? 0 : pool_.queued_.load());
  }

  bool run_next(std::size_t fiber, ReadStream& stream) override {
    const std::optional<std::size_t> query = take();
    if (!query) return false;
    Share& share = *current_;
    ++share.running;
    stream.run(*query, share.report, [&] {
      if (!slot_.scratch[fiber]) slot_.scratch[fiber] = slot_.target->make_scratch();
      share.pending->call.answer(*query, *slot_.scratch[fiber], stream);
    });
    --share.running;
    ++share.answered;
    has_failed_ |= !share.report.failures.empty();
    may_settle_ |= share.running == 0;
    return true;
  }

  bool has_only_worker() const override { return pool_.busy_slots_.load(std::memory_order_relaxed) == 1; }

  void between_turns() override {
    if (!std::exchange(may_settle_, false)) return;
    for (auto share = shares_.begin(); share != shares_.end();) {
      if (share->running == 0 && (&*share != current_ || share->pending->unbegun() == 0)) settle(*share);
      share = share->running == 0 && &*share != current_ ? shares_.erase(share) : std::next(share);
    }
  }

  /// Fails all that the first call has not begun.
  void abandon(const std::exception_ptr& error) {
    Pending& pending = *current_->pending;
    current_->answered =
        pending.call.queries - std::min(pending.call.queries, pending.next.exchange(pending.call.queries));
    const std::scoped_lock lock(pending.mutex);
    if (current_->answered > 0) pending.error = error;
    has_failed_ = true;
  }

  /// Reports what is left. Then detach() ends the feed.
  void settle_all() {
    for (Share& share : shares_) settle(share);
  }

  /// Needs the pool's mutex.
  void detach() {
    if (current_ != nullptr) --current_->pending->workers;
    current_ = nullptr;
    may_settle_ = true;
  }

 private:
  /// This worker's part in a call. It is reported in one piece, so that workers share nothing for each query.
  struct Share {
    std::shared_ptr<Pending> pending;
    RunReport report;
    std::size_t running = 0;
    std::size_t answered = 0;
  };

  bool is_over() const { return own_ != nullptr && own_->unbegun() == 0; }

  Share* share_in(const std::shared_ptr<Pending>& pending) {
    const auto found = std::ranges::find(shares_, pending, &Share::pending);
    return found != shares_.end() ? &*found : &shares_.emplace_back(Share{pending});
  }

  std::optional<std::size_t> claim() {
    if (current_ == nullptr) return std::nullopt;
    const std::size_t query = current_->pending->next++;
    return query < current_->pending->call.queries ? std::optional(query) : std::nullopt;
  }

  std::optional<std::size_t> take() {
    if (is_over()) return std::nullopt;
    // After a failure the queues may have lost their connections, so the worker is kept from other calls.
    if (has_failed_) return claim();
    const bool is_lone = own_ != nullptr && own_->call.queries == 1;
    if (const std::optional<std::size_t> query = is_lone || pool_.queued_ <= 1 ? claim() : std::nullopt) return query;
    const std::scoped_lock lock(pool_.mutex_);
    while (true) {
      detach();
      const std::shared_ptr<Pending> next = pool_.next_call(own_ != nullptr ? slot_.target.get() : nullptr);
      if (!next || next->call.target != slot_.target) {
        arrivals_seen_ = pool_.arrivals_;
        return std::nullopt;
      }
      ++next->workers;
      current_ = share_in(next);
      const std::optional<std::size_t> query = claim();
      pool_.queue_.erase(std::ranges::find(pool_.queue_, next));
      if (next->unbegun() > 0) pool_.queue_.push_back(next);
      pool_.queued_ = pool_.queue_.size();
      if (query) return query;
    }
  }

  void settle(Share& share) {
    const std::size_t answered = std::exchange(share.answered, 0);
    if (answered == 0) return;
    Pending& pending = *share.pending;
    {
      const std::scoped_lock lock(pending.mutex);
      pending.report.merge(std::exchange(share.report, {}));
    }
    if ((pending.unfinished -= answered) == 0) pool_.finish(pending);
  }

  WorkerPool& pool_;
  Slot& slot_;
  Pending* own_;
  std::list<Share> shares_;
  Share* current_;
  std::uint64_t arrivals_seen_ = 0;
  bool has_failed_ = false;
  bool may_settle_ = false;
};

WorkerPool::WorkerPool(std::size_t workers, IdleWorkers& idle) : workers_(workers), idle_(idle) { idle_.add(*this); }

WorkerPool::~WorkerPool() {
  idle_.remove(*this);
  std::unique_lock lock(mutex_);
  is_stopping_ = true;
  woken_.notify_all();
  while (!threads_.empty()) {
    std::thread last = std::move(threads_.back());
    threads_.pop_back();
    lock.unlock();
    last.join();
    lock.lock();
  }
}

RunReport WorkerPool::run(Call call) {
  if (call.queries == 0) return {};
  const auto pending = std::make_shared<Pending>(std::move(call), nullptr);
  const std::size_t queries = pending->call.queries;
  const std::size_t workers = std::min(pending->call.most_workers, queries);
  std::unique_ptr<Slot> slot;
  {
    const std::scoped_lock lock(mutex_);
    // A lone query on its own thread keeps a whole worker waiting for its reads, which only a caller alone may do.
    const bool is_wasteful = queries == 1 && busy_slots_ > 0 && pending->call.target->has_slow_reads();
    const bool runs_here = busy_slots_ < workers_ && !is_wasteful;
    if (!runs_here || queries > 1) enqueue(pending, workers - (runs_here ? 1 : 0));
    if (runs_here) {
      slot = take_slot();
      ++pending->workers;
    }
  }
  if (slot) serve(std::move(slot), pending, true);
  std::unique_lock lock(pending->mutex);
  pending->ended.wait(lock, [&] { return pending->has_ended; });
  if (pending->error) std::rethrow_exception(pending->error);
  return std::move(pending->report);
}

bool WorkerPool::submit(Call call, std::size_t most, Done done) {
  if (call.queries == 0) {
    done({}, nullptr);
    return true;
  }
  const auto pending = std::make_shared<Pending>(std::move(call), std::move(done));
  const std::size_t queries = pending->call.queries;
  const std::scoped_lock lock(mutex_);
  if (const std::size_t before = submitted_queries_; before > 0 && before + queries > most) return false;
  enqueue(pending, std::min(pending->call.most_workers, queries));
  submitted_queries_ += queries;
  return true;
}

void WorkerPool::finish(Pending& pending) {
  if (pending.done) {
    submitted_queries_ -= pending.call.queries;
    return std::exchange(pending.done, nullptr)(std::move(pending.report), pending.error);
  }
  {
    const std::scoped_lock lock(pending.mutex);
    pending.has_ended = true;
  }
  pending.ended.notify_one();
}

void WorkerPool::keep_only(const QueryTarget* target) {
  Slots stale;  // freed once the lock is released
  const std::scoped_lock lock(mutex_);
  current_ = target;
  for (std::unique_ptr<Slot>& slot : idle_slots_) {
    if (slot->target.get() != target) stale.push_back(std::move(slot));
  }
  std::erase(idle_slots_, nullptr);
}

void WorkerPool::drop_idle() {
  Slots stale;
  const std::scoped_lock lock(mutex_);
  stale.swap(idle_slots_);
}

IdleWorkers::Holding WorkerPool::holding() {
  const std::scoped_lock lock(mutex_);
  std::size_t weight = threads_.size() * IdleWorkers::kThreadWeight;
  for (const std::unique_ptr<Slot>& slot : idle_slots_) weight += slot->worker->fibers();
  return {weight, busy_slots_ > 0 ? IdleWorkers::Clock::time_point::max() : last_used_};
}

void WorkerPool::release() {
  Slots stale;
  std::vector<std::thread> retired;
  {
    const std::scoped_lock lock(mutex_);
    stale.swap(idle_slots_);
    if (busy_slots_ > 0 || next_call() || sleepers_ < threads_.size()) return;
    retired.swap(threads_);
    sleepers_ = 0;
    ++generation_;
    woken_.notify_all();
  }
  for (std::thread& thread : retired) thread.join();
}

std::unique_ptr<WorkerPool::Slot> WorkerPool::take_slot() {
  std::unique_ptr<Slot> slot = idle_slots_.empty() ? std::make_unique<Slot>() : std::move(idle_slots_.back());
  if (!idle_slots_.empty()) idle_slots_.pop_back();
  ++busy_slots_;
  return slot;
}

void WorkerPool::enqueue(const std::shared_ptr<Pending>& pending, std::size_t helpers) {
  // Whoever ends last may need a thread to pass waiting calls to, and it is this caller who can be told of a failure.
  if (threads_.empty() && helpers > 0) start_thread();
  queue_.push_back(pending);
  queued_ = queue_.size();
  ++arrivals_;
  for (std::size_t i = 0; i < std::min(helpers, workers_ - busy_slots_); ++i) wake();
}

std::shared_ptr<WorkerPool::Pending> WorkerPool::next_call(const QueryTarget* target) {
  for (auto call = queue_.begin(); call != queue_.end();) {
    const Pending& pending = **call;
    if (pending.unbegun() == 0) {
      call = queue_.erase(call);
      queued_ = queue_.size();
    } else if (pending.workers < pending.call.most_workers &&
               (target == nullptr || pending.call.target.get() == target)) {
      return *call;
    } else {
      ++call;
    }
  }
  return nullptr;
}

void WorkerPool::wake() {
  if (sleepers_ > 0) {
    --sleepers_;
    ++wake_ups_;
    return woken_.notify_one();
  }
  if (threads_.size() == workers_ || is_stopping_) return;
  try {
    start_thread();
  } catch (const std::system_error&) {
    return;  // The threads that there are will do the work.
  }
}

void WorkerPool::start_thread() { threads_.emplace_back(&WorkerPool::work, this, generation_); }

void WorkerPool::work(std::uint64_t generation) {
  std::unique_lock lock(mutex_);
  while (true) {
    if (std::shared_ptr<Pending> first = busy_slots_ < workers_ ? next_call() : nullptr) {
      std::unique_ptr<Slot> slot = take_slot();
      ++first->workers;
      lock.unlock();
      serve(std::move(slot), std::exchange(first, nullptr), false);
      lock.lock();
    } else if (is_stopping_) {
      return;
    } else {
      ++sleepers_;
      woken_.wait(lock, [&] { return wake_ups_ > 0 || is_stopping_ || generation != generation_; });
      if (generation != generation_) return;
      --(wake_ups_ > 0 ? wake_ups_ : sleepers_);
    }
  }
}

void WorkerPool::serve(std::unique_ptr<Slot> slot, const std::shared_ptr<Pending>& first, bool is_caller) {
  if (slot->target != first->call.target) slot = std::make_unique<Slot>(Slot{first->call.target});
  SlotFeed feed(*this, *slot, first, is_caller);
  // An index that only gets lone queries needs no buffers for more.
  const std::size_t most_fibers = is_caller && first->call.queries == 1 ? 1 : SIZE_MAX;
  try {
    if (slot->most_fibers < most_fibers) {
      slot->worker.reset();
      idle_.make_room_for(*this);
      slot->worker = slot->target->make_worker(most_fibers);
      slot->most_fibers = most_fibers;
    }
    slot->scratch.resize(slot->worker->fibers());
  } catch (const std::exception&) {
    feed.abandon(std::current_exception());
  }
  if (!feed.has_failed()) slot->worker->run(feed, most_fibers);
  feed.settle_all();

  const std::scoped_lock lock(mutex_);
  feed.detach();
  --busy_slots_;
  last_used_ = IdleWorkers::Clock::now();
  if (!feed.has_failed() && (current_ == nullptr || slot->target.get() == current_))
    idle_slots_.push_back(std::move(slot));
  if (next_call() && is_caller) wake();
}

}  // namespace tiervec
