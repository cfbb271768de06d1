// Says so, once, when most queries lie farther from the vectors than those that the recall curve was measured on.
#pragma once

#include <atomic>

#include "core/base/error.h"
#include "core/os/file.h"
#include "core/threads/per_thread.h"

namespace tiervec {

/// Threads may share it. Each judges by its own calls.
class QueryWatch {
 public:
  /// `far` of them were beyond RecallCurve::far_distance, which one in a hundred of the curve's own queries was.
  void add(std::uint64_t queries, std::uint64_t far, const Path& index) {
    constexpr std::uint64_t kFewestToJudge = 32;
    if (has_warned_) return;
    Counts& own = counts_.own();
    if (far > 0) own.far += far;
    if ((own.seen += queries) < kFewestToJudge) return;
    const std::uint64_t seen = own.seen.exchange(0);
    if (seen < kFewestToJudge || 2 * own.far.exchange(0) < seen || has_warned_.exchange(true)) return;
    note_once(
        fmt::format("most queries are farther from the vectors of {} than those that its recall was measured on, so "
                    "they may get less than its curve says; build it with --queries and a sample of them, or find an "
                    "effort with `tiervec search --recall`",
                    index.string()));
  }

 private:
  struct Counts {
    std::atomic<std::uint64_t> seen = 0;
    std::atomic<std::uint64_t> far = 0;
  };

  PerThread<Counts> counts_;
  std::atomic<bool> has_warned_ = false;
};

}  // namespace tiervec
