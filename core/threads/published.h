// The current version of something immutable, which many threads read and one at a time replaces.
#pragma once

#include <atomic>
#include <memory>
#include <utility>

#include "core/threads/mutex.h"
#include "core/threads/per_thread.h"

namespace tiervec {

/// Copies of one shared_ptr all write to one count of references. So each thread keeps a reference with a count of its
/// own, and until the next version a reader writes only to that.
template <typename Value>
class Published {
 public:
  using Pointer = std::shared_ptr<const Value>;

  Pointer get() const {
    Pointer stale;  // freed once the lock is released
    Copy& copy = copies_.own();
    const MutexLock lock(copy.mutex);
    if (copy.value.get() != address_) stale = std::exchange(copy.value, counted_apart());
    return copy.value;
  }

  /// The earlier version lasts only for as long as its readers hold it.
  void set(Pointer value) {
    {
      const MutexLock lock(mutex_);
      value_.swap(value);
      address_ = value_.get();
    }
    for (Copy& copy : copies_) {
      Pointer stale;
      const MutexLock lock(copy.mutex);
      stale.swap(copy.value);
    }
  }

 private:
  struct Copy {
    Mutex mutex;
    Pointer value GUARDED_BY(mutex);
  };

  struct alignas(kUnsharedBytes) Holder {
    Pointer value;
  };

  Pointer counted_apart() const {
    const MutexLock lock(mutex_);
    return {std::make_shared<Holder>(Holder{value_}), value_.get()};
  }

  mutable PerThread<Copy> copies_;
  mutable Mutex mutex_;  // taken after a copy's
  Pointer value_ GUARDED_BY(mutex_);
  std::atomic<const Value*> address_ = nullptr;
};

}  // namespace tiervec
