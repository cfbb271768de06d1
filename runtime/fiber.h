// A Boost.Context fiber on a guarded stack, with the annotations that the sanitizers need to follow a switch.
#pragma once

#include <boost/context/fiber.hpp>
#include <functional>

#include "core/os/mapping.h"

namespace tiervec {

class Fiber {
 public:
  /// `place` staggers the tops of stacks, which would otherwise all compete for the same cache sets.
  explicit Fiber(std::size_t place = 0);
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber();

  /// Gives it work, which the next resume() begins. The work must not throw, must not suspend inside a catch block,
  /// and must be run to its end on this thread.
  void start(std::function<void()> work);

  /// Runs it until it suspends or ends.
  void resume() {
    before_resume();
    self_ = std::move(self_).resume();
    after_resume();
  }

  /// Called by the work: returns to whoever resumed it.
  void suspend() {
    before_suspend(false);
    caller_ = std::move(caller_).resume();
    after_suspend();
  }

  bool is_finished() const { return !self_; }

 private:
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  void before_resume();
  void after_resume();
  void before_suspend(bool for_good);
  void after_suspend();

  void* own_state_ = nullptr;
  void* caller_state_ = nullptr;
  const void* caller_stack_ = nullptr;
  std::size_t caller_stack_bytes_ = 0;
#else
  void before_resume() {}
  void after_resume() {}
  void before_suspend(bool /*for_good*/) {}
  void after_suspend() {}
#endif

  Mapping memory_;
  std::span<std::byte> stack_;
  std::function<void()> work_;
  boost::context::fiber self_;
  boost::context::fiber caller_;
};

}  // namespace tiervec
