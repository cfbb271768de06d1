// Work that may be asked for again and again, and runs on a thread of its own, once at a time.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <string>

#include "core/base/error.h"
#include "core/threads/mutex.h"

namespace tiervec {

/// Its destructor waits for the work.
class BackgroundTask {
 public:
  using Clock = std::chrono::steady_clock;

  /// A failure is noted, after the words `consequence`. The work is then not started for the time of `pause`.
  BackgroundTask(std::function<void()> work, std::string consequence, Clock::duration pause)
      : work_(std::move(work)), consequence_(std::move(consequence)), pause_(pause) {}

  /// Any thread may call it. It does nothing while the work runs.
  void start() {
    Clock::time_point due = due_;
    if (Clock::now() < due || !due_.compare_exchange_strong(due, Clock::time_point::max())) return;
    const MutexLock lock(mutex_);
    attempt([this] {
      mutex_.assert_held();
      running_ = std::async(std::launch::async, [this] { run(); });
    });
  }

 private:
  void run() {
    if (attempt(work_)) due_ = Clock::time_point();
  }

  bool attempt(const std::function<void()>& step) {
    try {
      step();
      return true;
    } catch (const std::exception& error) {
      note_once(fmt::format("{}: {}", consequence_, error.what()));
      due_ = Clock::now() + pause_;
      return false;
    }
  }

  std::function<void()> work_;
  std::string consequence_;
  Clock::duration pause_;
  std::atomic<Clock::time_point> due_{};  // the end of time while it runs
  Mutex mutex_;
  std::future<void> running_ GUARDED_BY(mutex_);
};

}  // namespace tiervec
