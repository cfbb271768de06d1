// Lets a writer have a moment with no query under way. Unlike a shared mutex, it can be held by fibers.
#pragma once

#include <atomic>
#include <thread>

#include "runtime/read_stream.h"

namespace tiervec {

class FiberRwLock {
 public:
  /// Held for the length of a query.
  class Pass {
   public:
    /// While the gate is shut it lets this thread's other queries run, since the writer is waiting for them.
    Pass(FiberRwLock& gate, ReadStream& stream) : lock_(gate) {
      for (++gate.inside_; gate.shut_; ++gate.inside_) {
        --gate.inside_;
        while (gate.shut_) {
          stream.yield();
          std::this_thread::yield();
        }
      }
    }
    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;
    ~Pass() { --lock_.inside_; }

   private:
    FiberRwLock& lock_;
  };

  /// Held by one writer at a time.
  class Shut {
   public:
    explicit Shut(FiberRwLock& gate) : lock_(gate) {
      gate.shut_ = true;
      while (gate.inside_ > 0) std::this_thread::yield();
    }
    Shut(const Shut&) = delete;
    Shut& operator=(const Shut&) = delete;
    ~Shut() { lock_.shut_ = false; }

   private:
    FiberRwLock& lock_;
  };

 private:
  alignas(kCacheLineBytes) std::atomic<std::size_t> inside_ = 0;
  std::atomic<bool> shut_ = false;
};

}  // namespace tiervec
