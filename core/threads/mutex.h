// A mutex whose rules are written in the code. CI has Clang's -Wthread-safety check them.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <thread>

#ifdef __clang__
#define TIERVEC_LOCKING(attribute) __attribute__((attribute))
#else
#define TIERVEC_LOCKING(attribute)
#endif

/// Only the holder of the mutex may use this member.
#define GUARDED_BY(mutex) TIERVEC_LOCKING(guarded_by(mutex))
/// The caller must hold the mutex.
#define REQUIRES(mutex) TIERVEC_LOCKING(requires_capability(mutex))
#define REQUIRES_SHARED(mutex) TIERVEC_LOCKING(requires_shared_capability(mutex))
/// The caller must not hold the mutex.
#define EXCLUDES(mutex) TIERVEC_LOCKING(locks_excluded(mutex))

namespace tiervec {

class TIERVEC_LOCKING(capability("mutex")) Mutex {
 public:
  void lock() TIERVEC_LOCKING(acquire_capability()) {
    mutex_.lock();
    holder_.store(std::this_thread::get_id(), std::memory_order_relaxed);
  }
  void unlock() TIERVEC_LOCKING(release_capability()) {
    holder_.store({}, std::memory_order_relaxed);
    mutex_.unlock();
  }
  /// For where the compiler cannot follow the lock, as into a lambda or through a reference. It is checked at run time.
  void assert_held() const TIERVEC_LOCKING(assert_capability()) {
    if (holder_.load(std::memory_order_relaxed) != std::this_thread::get_id()) std::abort();
  }

  /// These let go of the mutex while they wait, and may return for no reason.
  void wait(std::condition_variable& signal) REQUIRES(this) {
    lend([&](std::unique_lock<std::mutex>& lock) { signal.wait(lock); });
  }
  void wait_until(std::condition_variable& signal, std::chrono::steady_clock::time_point deadline) REQUIRES(this) {
    lend([&](std::unique_lock<std::mutex>& lock) { signal.wait_until(lock, deadline); });
  }

 private:
  template <typename Wait>
  void lend(Wait wait) {
    holder_.store({}, std::memory_order_relaxed);
    std::unique_lock lock(mutex_, std::adopt_lock);
    wait(lock);
    lock.release();
    holder_.store(std::this_thread::get_id(), std::memory_order_relaxed);
  }

  std::mutex mutex_;
  std::atomic<std::thread::id> holder_;
};

class TIERVEC_LOCKING(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) TIERVEC_LOCKING(acquire_capability(mutex)) : mutex_(mutex) { mutex_.lock(); }
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() TIERVEC_LOCKING(release_capability()) { mutex_.unlock(); }

 private:
  Mutex& mutex_;
};

/// Lets go of a mutex for a scope.
class TIERVEC_LOCKING(scoped_lockable) MutexUnlock {
 public:
  explicit MutexUnlock(Mutex& mutex) TIERVEC_LOCKING(release_capability(mutex)) : mutex_(mutex) { mutex_.unlock(); }
  MutexUnlock(const MutexUnlock&) = delete;
  MutexUnlock& operator=(const MutexUnlock&) = delete;
  ~MutexUnlock() TIERVEC_LOCKING(release_capability()) { mutex_.lock(); }

 private:
  Mutex& mutex_;
};

}  // namespace tiervec
