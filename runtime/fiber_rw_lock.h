// A lock for many readers and one rare writer. Unlike a shared mutex, it can be held by fibers, and its readers write
// no cache line in common.
#pragma once

#include <atomic>
#include <thread>

#include "core/threads/mutex.h"
#include "core/threads/per_thread.h"
#include "runtime/read_stream.h"

namespace tiervec {

class TIERVEC_LOCKING(capability("lock")) FiberRwLock {
 public:
  /// Its holder must not take a second one.
  class TIERVEC_LOCKING(scoped_lockable) Reading {
   public:
    /// A fiber gives its `stream`, so that its thread's other queries run while the writer is waiting for them.
    explicit Reading(FiberRwLock& lock, ReadStream* stream = nullptr) TIERVEC_LOCKING(acquire_shared_capability(lock))
        : readers_(lock.readers_.own()) {
      for (++readers_; lock.has_writer_; ++readers_) {
        --readers_;
        while (lock.has_writer_) {
          if (stream != nullptr) stream->yield();
          std::this_thread::yield();
        }
      }
    }
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;
    ~Reading() TIERVEC_LOCKING(release_capability()) { --readers_; }

   private:
    std::atomic<std::size_t>& readers_;
  };

  /// Writers must take turns by other means.
  class TIERVEC_LOCKING(scoped_lockable) Writing {
   public:
    explicit Writing(FiberRwLock& lock) TIERVEC_LOCKING(acquire_capability(lock)) : lock_(lock) {
      lock.has_writer_ = true;
      for (const std::atomic<std::size_t>& readers : lock.readers_) {
        while (readers > 0) std::this_thread::yield();
      }
    }
    Writing(const Writing&) = delete;
    Writing& operator=(const Writing&) = delete;
    ~Writing() TIERVEC_LOCKING(release_capability()) { lock_.has_writer_ = false; }

   private:
    FiberRwLock& lock_;
  };

 private:
  PerThread<std::atomic<std::size_t>> readers_;
  std::atomic<bool> has_writer_ = false;
};

}  // namespace tiervec
