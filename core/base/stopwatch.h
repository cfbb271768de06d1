// Times a piece of work.
#pragma once

#include <chrono>

namespace tiervec {

template <typename Work>
double seconds_of(const Work& work) {
  const auto started = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

}  // namespace tiervec
