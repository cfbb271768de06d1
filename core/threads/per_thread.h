// A value for each thread, on cache lines of its own, so that threads do not write to each other's.
#pragma once

#include <vector>

#include "core/base/bytes.h"

namespace tiervec {

/// Processors fetch cache lines in pairs.
inline constexpr std::size_t kUnsharedBytes = 2 * kCacheLineBytes;

/// The least number that no other living thread had when this one first asked.
std::size_t thread_number();
/// A power of two, and at least twice the cores.
std::size_t values_per_thread_set();

/// Where there are many more threads than cores, some share a value. So `Value` must be safe to share.
template <typename Value>
class PerThread {
 public:
  struct alignas(kUnsharedBytes) Own : Value {};

  Value& own() { return values_[thread_number() & (values_.size() - 1)]; }
  auto begin() { return values_.begin(); }
  auto end() { return values_.end(); }

 private:
  std::vector<Own> values_ = std::vector<Own>(values_per_thread_set());
};

}  // namespace tiervec
