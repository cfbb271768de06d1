#include "core/threads/per_thread.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#include "core/base/thread_pool.h"

namespace tiervec {
namespace {

constexpr std::size_t kNumberedThreads = 4096;
constinit std::array<std::atomic<bool>, kNumberedThreads> is_number_taken{};

class HeldNumber {
 public:
  HeldNumber() {
    while (number_ < kNumberedThreads && is_number_taken[number_].exchange(true, std::memory_order_relaxed)) ++number_;
  }
  HeldNumber(const HeldNumber&) = delete;
  HeldNumber& operator=(const HeldNumber&) = delete;
  ~HeldNumber() {
    if (number_ < kNumberedThreads) is_number_taken[number_].store(false, std::memory_order_relaxed);
  }

  std::size_t get() const { return number_; }

 private:
  std::size_t number_ = 0;
};

}  // namespace

// The copy outlasts the holder, for searches in the destructors of static objects.
std::size_t thread_number() {
  thread_local const std::size_t number = [] {
    thread_local const HeldNumber held;
    return held.get();
  }();
  return number;
}

std::size_t values_per_thread_set() {
  constexpr std::size_t kFewest = 16;
  return std::bit_ceil(std::max(kFewest, 2 * available_cores()));
}

}  // namespace tiervec
