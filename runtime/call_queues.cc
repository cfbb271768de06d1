#include "runtime/call_queues.h"

#include <algorithm>
#include <utility>

namespace tiervec {

bool CallQueues::has_any() const { return waiting_for(0) > 0; }

std::size_t CallQueues::waiting_for(std::size_t worker) const {
  for (std::size_t step = 0; step < queues_.size(); ++step, worker = worker + 1 < queues_.size() ? worker + 1 : 0) {
    if (const std::size_t size = queues_[worker].size; size > 0) return size;
  }
  return 0;
}

void CallQueues::push(std::size_t worker, CallShare share) {
  Waiting& queue = queues_[worker];
  const MutexLock lock(queue.mutex);
  queue.shares.push_back(std::move(share));
  queue.size = queue.shares.size();
}

CallQueues::Turn CallQueues::take_turn(std::size_t worker, CallShare& share, const QueryTarget* target) {
  const bool has_queries = share.unbegun() > 0;
  CallShare spent;  // it may hold the last reference to a target, so it is freed once the lock is released
  for (std::size_t step = 0; step < (has_queries ? 1 : queues_.size()); ++step) {
    Waiting& queue = queues_[(worker + step) % queues_.size()];
    if (queue.size == 0) continue;
    const MutexLock lock(queue.mutex);
    if (queue.shares.empty()) continue;
    if (target != nullptr && queue.shares.front().target() != target) return Turn::kOtherTarget;
    spent = std::exchange(share, std::move(queue.shares.front()));
    queue.shares.pop_front();
    if (has_queries) queue.shares.push_back(std::move(spent));
    queue.size = queue.shares.size();
    return Turn::kTaken;
  }
  return Turn::kNoneWaits;
}

}  // namespace tiervec
