// A queue of waiting calls for each worker. A worker whose queue is empty steals from another's.
#pragma once

#include <deque>

#include "core/threads/per_thread.h"
#include "runtime/call.h"

namespace tiervec {

/// Any thread may use it. While nothing waits, it is only read.
class CallQueues {
 public:
  enum class Turn { kTaken, kNoneWaits, kOtherTarget };

  explicit CallQueues(std::size_t workers) : queues_(workers) {}

  bool has_any() const;
  /// About how many calls the worker could take: its own, or else another's.
  std::size_t waiting_for(std::size_t worker) const;
  bool has_own(std::size_t worker) const { return queues_[worker].size > 0; }

  void push(std::size_t worker, CallShare share);

  /// Exchanges `share` for the first that waits for the worker; it goes to the back if it has queries left. With a
  /// `target`, a first share for another stays where it is.
  Turn take_turn(std::size_t worker, CallShare& share, const QueryTarget* target);

 private:
  struct alignas(kUnsharedBytes) Waiting {
    Mutex mutex;
    std::deque<CallShare> shares GUARDED_BY(mutex);
    std::atomic<std::size_t> size = 0;  // for reading without the lock
  };

  std::vector<Waiting> queues_;
};

}  // namespace tiervec
