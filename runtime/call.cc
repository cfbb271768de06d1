#include "runtime/call.h"

#include <algorithm>
#include <utility>

namespace tiervec {

std::pair<std::size_t, std::size_t> PendingCall::claim(std::size_t most) {
  const std::size_t first = next_.fetch_add(most);
  return {std::min(first, call_.queries), std::min(first + most, call_.queries)};
}

void PendingCall::settle(std::size_t queries, const RunReport& report, const std::exception_ptr& error) {
  if (queries == 0) return;
  const MutexLock lock(mutex_);
  report_.merge(report);
  if (error) error_ = error;
  if ((unfinished_ -= queries) > 0) return;
  if (!done_) return ended_.notify_one();
  std::exchange(done_, nullptr)(std::move(report_), error_);  // no other thread has a use for the lock now
}

RunReport PendingCall::wait() {
  const MutexLock lock(mutex_);
  while (unfinished_ > 0) mutex_.wait(ended_);
  if (error_) std::rethrow_exception(error_);
  return std::move(report_);
}

// A claim writes to a cache line that all workers share, so it takes several queries. Near the end it takes one, so
// that the workers finish together.
std::optional<std::size_t> CallShare::begin_query() {
  constexpr std::size_t kMostClaimed = 32;
  constexpr std::size_t kClaimsLeftForWorker = 8;
  if (next_ == end_ && pending_) {
    const std::size_t fair = pending_->unclaimed() / pending_->call().most_workers / kClaimsLeftForWorker;
    std::tie(next_, end_) = pending_->claim(std::clamp<std::size_t>(fair, 1, kMostClaimed));
  }
  return next_ < end_ ? std::optional(next_++) : std::nullopt;
}

void CallShare::abandon(const std::exception_ptr& error) {
  const auto [first, end] = pending_->claim(pending_->call().queries);
  pending_->settle(end - first + end_ - std::exchange(next_, end_), {}, error);
}

}  // namespace tiervec
