#include "runtime/worker_pool.h"

#include <algorithm>
#include <system_error>
#include <utility>

#include "core/os/affinity.h"

namespace tiervec {
namespace {

/// A thread goes back to the worker that it had, in any pool. So callers soon keep out of each other's way.
std::size_t& favourite_worker() {
  thread_local std::size_t number = thread_number();
  return number;
}

}  // namespace

WorkerPool::WorkerPool(std::size_t workers, IdleWorkers& idle) : idle_(idle), slots_(workers), queues_(workers) {
  idle_.add(*this);
}

// A thread that is finishing its calls may start another.
WorkerPool::~WorkerPool() {
  idle_.remove(*this);
  while (std::ranges::count_if(slots_, [&](Slot& slot) { return end_thread(slot, true); }) > 0) continue;
}

void WorkerPool::pin_threads() { cpus_ = allowed_cpus(); }

RunReport WorkerPool::run(Call call) {
  if (call.queries == 0) return {};
  // A lone query on its own thread keeps a whole worker waiting for its reads, which only a caller alone may do.
  const bool is_wasteful = call.queries == 1 && call.target->has_slow_reads() && is_any_busy_but(slots_.size());
  const std::size_t workers = std::min(call.most_workers, call.queries);
  const auto pending = std::make_shared<PendingCall>(std::move(call), nullptr);
  const std::optional<std::size_t> here = is_wasteful || !cpus_.empty() ? std::nullopt : take_free_worker();
  if (here) favourite_worker() = *here;
  for (std::size_t shares = here ? 1 : 0; shares < workers; ++shares) enqueue(pending);
  if (here) {
    serve(*here, CallShare(pending), true);
    if (!try_leave(*here)) hand_to_thread(*here);
  }
  return pending->wait();
}

bool WorkerPool::submit(Call call, std::size_t most, PendingCall::Done done) {
  const std::size_t queries = call.queries;
  if (queries == 0) {
    done({}, nullptr);
    return true;
  }
  std::size_t before = submitted_queries_;
  do {
    if (before > 0 && before + queries > most) return false;
  } while (!submitted_queries_.compare_exchange_weak(before, before + queries));
  const std::size_t workers = std::min(call.most_workers, queries);
  const auto pending = std::make_shared<PendingCall>(
      std::move(call), [this, queries, done = std::move(done)](RunReport report, const std::exception_ptr& error) {
        submitted_queries_ -= queries;
        done(std::move(report), error);
      });
  for (std::size_t shares = 0; shares < workers; ++shares) enqueue(pending);
  return true;
}

void WorkerPool::keep_only(const std::shared_ptr<const QueryTarget>& target) {
  for (Slot& slot : slots_) {
    {
      const MutexLock lock(slot.mutex);
      slot.kept_address = target.get();
      slot.kept = target;
    }
    if (std::unique_ptr<EquippedWorker> equipped = take_idle(slot)) put_back(slot, std::move(equipped));
  }
}

void WorkerPool::drop_idle() {
  for (Slot& slot : slots_) take_idle(slot);
}

IdleWorkers::Holding WorkerPool::holding() {
  IdleWorkers::Holding holding;
  for (Slot& slot : slots_) {
    const MutexLock lock(slot.mutex);
    holding.weight +=
        (slot.thread.joinable() ? IdleWorkers::kThreadWeight : 0) + (slot.idle ? slot.idle->worker->fibers() : 0);
    holding.last_used =
        std::max(holding.last_used, slot.is_busy ? IdleWorkers::Clock::time_point::max() : slot.last_used);
  }
  return holding;
}

void WorkerPool::release() {
  drop_idle();
  for (Slot& slot : slots_) end_thread(slot, false);
}

bool WorkerPool::try_take(std::size_t number) {
  return !slots_[number].is_busy && !slots_[number].is_busy.exchange(true);
}

std::optional<std::size_t> WorkerPool::take_free_worker() {
  for (std::size_t step = 0; step < slots_.size(); ++step) {
    if (const std::size_t number = (favourite_worker() + step) % slots_.size(); try_take(number)) return number;
  }
  return std::nullopt;
}

bool WorkerPool::try_leave(std::size_t number) {
  slots_[number].is_busy = false;
  return !queues_.has_any() || !try_take(number);
}

bool WorkerPool::is_any_busy_but(std::size_t number) const {
  for (std::size_t other = 0; other < slots_.size(); ++other) {
    if (other != number && slots_[other].is_busy.load(std::memory_order_relaxed)) return true;
  }
  return false;
}

void WorkerPool::enqueue(const std::shared_ptr<PendingCall>& pending) {
  thread_local std::size_t turn = thread_number();
  std::optional<std::size_t> number = take_free_worker();
  queues_.push(number ? *number : turn++ % slots_.size(), CallShare(pending));
  if (!number) number = take_free_worker();
  if (number) hand_to_thread(*number);
}

void WorkerPool::hand_to_thread(std::size_t number) {
  Slot& slot = slots_[number];
  try {
    const MutexLock lock(slot.mutex);
    if (!slot.thread.joinable()) slot.thread = std::thread(&WorkerPool::work, this, number);
    slot.is_called = true;
    slot.is_sleeping = false;
  } catch (const std::system_error&) {
    return serve_until_idle(number);  // The system has no thread to give, so this one does the work.
  }
  slot.woken.notify_all();
}

bool WorkerPool::end_thread(Slot& slot, bool even_if_awake) {
  std::thread ending;
  {
    const MutexLock lock(slot.mutex);
    if (std::exchange(slot.is_sleeping, false) || even_if_awake) ending.swap(slot.thread);
  }
  if (!ending.joinable()) return false;
  slot.woken.notify_all();
  ending.join();
  return true;
}

void WorkerPool::work(std::size_t number) {
  if (!cpus_.empty()) pin_to_cpu(cpus_[number % cpus_.size()]);
  Slot& slot = slots_[number];
  const MutexLock lock(slot.mutex);
  // A thread that is being ended still answers a call, unless another has taken its place.
  while (slot.thread.get_id() == std::this_thread::get_id() || (slot.is_called && !slot.thread.joinable())) {
    if (std::exchange(slot.is_called, false)) {
      const MutexUnlock unlock(slot.mutex);
      serve_until_idle(number);
    } else {
      slot.is_sleeping = true;
      slot.mutex.wait(slot.woken);
    }
  }
}

void WorkerPool::serve_until_idle(std::size_t number) {
  do {
    for (CallShare share; queues_.take_turn(number, share, nullptr) == CallQueues::Turn::kTaken;) {
      if (share.unbegun() > 0) serve(number, std::exchange(share, {}), false);
    }
  } while (!try_leave(number));
}

void WorkerPool::serve(std::size_t number, CallShare first, bool is_caller) {
  std::unique_ptr<EquippedWorker> equipped = take_idle(slots_[number]);
  // An index that only gets lone queries needs no buffers for more.
  const std::size_t most_fibers = is_caller && first.pending()->call().queries == 1 ? 1 : SIZE_MAX;
  try {
    if (!equipped) equipped = std::make_unique<EquippedWorker>();
    if (equipped->target.get() != first.target()) equipped->turn_to(first.target()->shared_from_this());
    if (equipped->most_fibers < most_fibers) {
      equipped->worker.reset();
      idle_.make_room_for(*this);
      equipped->worker = equipped->target->make_worker(most_fibers);
      equipped->most_fibers = most_fibers;
    }
    equipped->scratch.resize(equipped->worker->fibers());
  } catch (const std::exception&) {
    return first.abandon(std::current_exception());
  }
  CallFeed feed(queues_, number, *equipped, std::move(first), is_caller,
                [this, number] { return !is_any_busy_but(number); });
  equipped->worker->run(feed, most_fibers);
  feed.close();
  if (!feed.has_failed()) put_back(slots_[number], std::move(equipped));
}

std::unique_ptr<EquippedWorker> WorkerPool::take_idle(Slot& slot) {
  const MutexLock lock(slot.mutex);
  return std::move(slot.idle);
}

void WorkerPool::put_back(Slot& slot, std::unique_ptr<EquippedWorker> equipped) {
  while (equipped->worker) {
    std::shared_ptr<const QueryTarget> kept;
    {
      const MutexLock lock(slot.mutex);
      if (slot.kept_address == nullptr || slot.kept_address == equipped->target.get()) {
        slot.last_used = IdleWorkers::Clock::now();
        if (!slot.idle) slot.idle = std::move(equipped);
        return;
      }
      kept = slot.kept.lock();
    }
    if (!kept) return;
    equipped->turn_to(std::move(kept));
  }
}

}  // namespace tiervec
