#include "runtime/idle_workers.h"

#include <malloc.h>
#include <pthread.h>

#include <algorithm>
#include <system_error>
#include <thread>
#include <vector>

#include "core/base/thread_pool.h"

namespace tiervec {
namespace {

/// It has room for two indexes that are searched on a disk by every core, or for many that get lone queries.
IdleWorkers* make_for_process() {
  constexpr std::size_t kFibersOnDisk = 32;
  const std::size_t workers = 2 * std::max<std::size_t>(available_cores(), 2);
  return new IdleWorkers(workers * (kFibersOnDisk + IdleWorkers::kThreadWeight), std::chrono::seconds(5));
}

}  // namespace

IdleWorkers::~IdleWorkers() {
  const MutexLock lock(mutex_);
  while (is_watching_) mutex_.wait(changed_);
}

// It is never destroyed, since an index may be closed by the destructor of a static object.
IdleWorkers& IdleWorkers::of_process() {
  static IdleWorkers* own = [] {
    IdleWorkers* first = make_for_process();
    ::pthread_atfork(nullptr, nullptr, [] { own = make_for_process(); });
    return first;
  }();
  return *own;
}

void IdleWorkers::add(Pool& pool) {
  const MutexLock lock(mutex_);
  pools_[&pool] = {};
}

void IdleWorkers::remove(Pool& pool) {
  const MutexLock lock(mutex_);
  pools_.erase(&pool);
  if (pools_.empty()) changed_.notify_all();
}

void IdleWorkers::make_room_for(Pool& pool) {
  const MutexLock lock(mutex_);
  if (const auto known = pools_.find(&pool); known != pools_.end()) {
    History& history = known->second;
    history.came_back |= history.released && Clock::now() - *history.released < patience_;
  }
  if (!trim().has_spared || is_watching_) return;
  try {
    std::thread(&IdleWorkers::watch, this).detach();
    is_watching_ = true;
  } catch (const std::system_error&) {
    return;  // The next new worker tries again.
  }
}

IdleWorkers::Trimmed IdleWorkers::trim() {
  std::vector<std::pair<Holding, Pool*>> holders;
  for (const auto& [pool, history] : pools_) {
    const Holding holding = pool->holding();
    if (holding.weight > 0 || holding.last_used == Clock::time_point::max()) holders.emplace_back(holding, pool);
  }
  std::ranges::sort(holders, std::greater(), [](const auto& holder) { return holder.first.last_used; });
  const Clock::time_point now = Clock::now();
  std::size_t kept = 0;
  Trimmed trimmed;
  for (std::size_t rank = 1; rank < holders.size(); ++rank) {
    const auto& [holding, pool] = holders[rank];
    History& history = pools_.at(pool);
    // A pool that is at work may hold more when it ends.
    const bool is_busy = holding.last_used == Clock::time_point::max();
    kept += holding.weight;
    if (kept <= budget_ && !is_busy) continue;
    if (is_busy || (history.came_back && now - holding.last_used < patience_)) {
      trimmed.has_spared = true;
    } else {
      pool->release();
      kept -= holding.weight;
      history = {now};
      trimmed.has_released = true;
    }
  }
  return trimmed;
}

bool IdleWorkers::wait_out_patience() {
  const Clock::time_point deadline = Clock::now() + patience_;
  while (!pools_.empty() && Clock::now() < deadline) mutex_.wait_until(changed_, deadline);
  return !pools_.empty();
}

void IdleWorkers::watch() {
  const MutexLock lock(mutex_);
  while (wait_out_patience()) {
    const Trimmed trimmed = trim();
#ifdef __GLIBC__
    // No new worker is about to use what was freed, and the allocator would keep it.
    if (trimmed.has_released) ::malloc_trim(0);
#endif
    if (!trimmed.has_spared) break;
  }
  is_watching_ = false;
  changed_.notify_all();
}

}  // namespace tiervec
