// Says so, once, when most queries lie farther from the vectors than those that the recall curve was measured on.
#pragma once

#include <atomic>

#include "core/base/error.h"
#include "core/os/file.h"

namespace tiervec {

/// Threads may share it.
class QueryWatch {
 public:
  /// `far` of them were beyond RecallCurve::far_distance, which one in a hundred of the curve's own queries was.
  void add(std::uint64_t queries, std::uint64_t far, const Path& index) {
    constexpr std::uint64_t kFewestToJudge = 32;
    if (has_warned_) return;
    if (far > 0) far_ += far;
    if ((seen_ += queries) < kFewestToJudge) return;
    const std::uint64_t seen = seen_.exchange(0);
    if (seen < kFewestToJudge || 2 * far_.exchange(0) < seen || has_warned_.exchange(true)) return;
    note_once(
        fmt::format("most queries are farther from the vectors of {} than those that its recall was measured on, so "
                    "they may get less than its curve says; build it with --queries and a sample of them, or find an "
                    "effort with `tiervec search --recall`",
                    index.string()));
  }

 private:
  std::atomic<std::uint64_t> seen_ = 0;
  std::atomic<std::uint64_t> far_ = 0;
  std::atomic<bool> has_warned_ = false;
};

}  // namespace tiervec
