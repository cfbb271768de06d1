// Spreads a loop over threads, and reports its progress.
#pragma once

#include <cstddef>
#include <functional>
#include <string_view>

#include "tiervec/types.h"

namespace tiervec {

class PhaseClock;

/// The cores that this process can keep busy: those that it may run on, within any CPU quota that it began with.
std::size_t available_cores();

/// The threads that a long job may use, and who hears of its progress.
class ThreadPool {
 public:
  /// Works on [begin, end). No two calls that overlap in time have the same `worker`, which is below threads().
  using Body = std::function<void(std::size_t begin, std::size_t end, std::size_t worker)>;

  /// More threads than this, and than the cores, would only take turns and memory.
  static constexpr std::size_t kMostStarted = 64;

  /// 0 threads means available_cores(). Each thread calls `pace` between chunks. It may sleep, or throw to stop the
  /// work.
  explicit ThreadPool(std::size_t threads = 1, Progress progress = {}, std::function<void()> pace = {});

  std::size_t threads() const { return threads_; }

  /// The same pool, whose phases and threads `clock` follows. The clock must outlive it.
  ThreadPool timed_by(PhaseClock& clock) const;
  /// The same threads, reporting to another, or to nobody. Their work stays in the phase that is under way.
  ThreadPool reporting_to(Progress progress) const;
  ThreadPool quiet() const { return reporting_to({}); }
  /// One thread, which reports to nobody but keeps the pace.
  ThreadPool alone() const { return ThreadPool(1, {}, pace_); }
  /// The same pool with no more than so many threads, which are at least one.
  ThreadPool at_most(std::size_t threads) const;
  /// Reports that a part of a step begins. Whatever its threads report is passed on as that again. This must outlive
  /// it.
  ThreadPool for_part(std::string_view step, std::size_t part, std::size_t parts) const;

  /// Covers [0, count) in chunks of `grain`, started in rising order. An exception stops it, and that of the lowest
  /// chunk is rethrown. A `step` that is not empty is reported as progress. A loop inside a shared one gets one thread.
  void run(std::string_view step, std::size_t count, std::size_t grain, const Body& body) const;

  void begin_phase(std::string_view name) const;
  void report(std::string_view step, std::uint64_t done, std::uint64_t total) const;
  /// For a long loop outside run(), or inside one chunk. It may sleep or throw, as between chunks.
  void pace() const;

 private:
  std::size_t threads_;
  Progress progress_;
  std::function<void()> pace_;
  PhaseClock* clock_ = nullptr;
  bool begins_phases_ = false;
};

}  // namespace tiervec
