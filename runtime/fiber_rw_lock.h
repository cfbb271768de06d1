// Lets a writer have a moment with no query under way. Unlike a shared mutex, it can be held by fibers.
#pragma once

#include <atomic>
#include <thread>

#include "core/threads/per_thread.h"
#include "runtime/read_stream.h"

namespace tiervec {

class FiberRwLock {
 public:
  /// Held for the length of a query.
  class Pass {
   public:
    /// While the gate is shut it lets this thread's other queries run, since the writer is waiting for them.
    Pass(FiberRwLock& gate, ReadStream& stream) : inside_(gate.inside_.own()) {
      for (++inside_; gate.shut_; ++inside_) {
        --inside_;
        while (gate.shut_) {
          stream.yield();
          std::this_thread::yield();
        }
      }
    }
    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;
    ~Pass() { --inside_; }

   private:
    std::atomic<std::size_t>& inside_;
  };

  /// Held by one writer at a time.
  class Shut {
   public:
    explicit Shut(FiberRwLock& gate) : lock_(gate) {
      gate.shut_ = true;
      for (const std::atomic<std::size_t>& inside : gate.inside_) {
        while (inside > 0) std::this_thread::yield();
      }
    }
    Shut(const Shut&) = delete;
    Shut& operator=(const Shut&) = delete;
    ~Shut() { lock_.shut_ = false; }

   private:
    FiberRwLock& lock_;
  };

 private:
  PerThread<std::atomic<std::size_t>> inside_;
  std::atomic<bool> shut_ = false;
};

}  // namespace tiervec
