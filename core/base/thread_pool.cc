#include "core/base/thread_pool.h"

#include <oneapi/tbb/info.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/cgroups.h"
#include "core/base/page_window.h"
#include "core/base/phase_clock.h"

namespace tiervec {
namespace {

/// Whether this thread is one of several that share a loop.
thread_local bool is_sharing_loop = false;

/// One call of ThreadPool::run(). Its threads end with it, so a process that forks later has none to lose.
class SharedLoop {
 public:
  SharedLoop(const ThreadPool& pool, std::string_view step, std::size_t count, std::size_t grain,
             const ThreadPool::Body& body)
      : pool_(pool), step_(step), count_(count), grain_(grain), body_(body) {}

  void run(std::size_t workers, PhaseClock* clock) {
    clock_ = clock;
    if (workers <= 1) {
      work(0);
    } else {
      count_working(-1);
      share(0, workers);
      count_working(1);
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  /// Works as `first`. Each helper starts half of those that are left, so that many start as soon as a few.
  void share(std::size_t first, std::size_t end) {
    std::vector<std::jthread> helpers;
    try {
      while (end - first > 1 && next_ < count_) {
        const std::size_t middle = (first + end) / 2;
        helpers.emplace_back([this, middle, end] {
          PageWindow::join(pager_);
          share(middle, end);
        });
        end = middle;
      }
    } catch (const std::exception&) {
      // The system has no more threads to give, so those that there are will do the work.
    }
    count_working(1);
    is_sharing_loop = true;
    work(first);
    is_sharing_loop = false;
    count_working(-1);
  }

  void work(std::size_t worker) {
    std::size_t begin = 0;
    try {
      while ((begin = next_.fetch_add(grain_)) < count_) {
        const std::size_t end = std::min(count_, begin + grain_);
        pool_.pace();
        body_(begin, end, worker);
        if (step_.empty()) continue;
        const std::scoped_lock lock(mutex_);
        pool_.report(step_, done_ += end - begin, count_);
      }
    } catch (...) {
      next_ = count_;
      const std::scoped_lock lock(mutex_);
      if (begin < failed_at_) failure_ = std::current_exception();
      failed_at_ = std::min(failed_at_, begin);
    }
  }

  void count_working(int change) {
    if (clock_ != nullptr) clock_->count_working(change);
  }

  const ThreadPool& pool_;
  std::string_view step_;
  std::size_t count_;
  std::size_t grain_;
  const ThreadPool::Body& body_;
  Pager* pager_ = PageWindow::own_pager();
  PhaseClock* clock_ = nullptr;
  std::atomic<std::size_t> next_ = 0;
  std::mutex mutex_;  // guards the rest
  std::size_t done_ = 0;
  std::size_t failed_at_ = SIZE_MAX;
  std::exception_ptr failure_;
};

}  // namespace

std::size_t available_cores() {
  static const std::size_t quota = cpu_quota().value_or(SIZE_MAX);
  return std::min<std::size_t>(tbb::info::default_concurrency(), quota);
}

ThreadPool::ThreadPool(std::size_t threads, Progress progress, std::function<void()> pace)
    : threads_(threads == 0 ? available_cores() : std::min(threads, std::max(kMostStarted, available_cores()))),
      progress_(std::move(progress)),
      pace_(std::move(pace)) {}

ThreadPool ThreadPool::timed_by(PhaseClock& clock) const {
  ThreadPool timed = *this;
  timed.clock_ = &clock;
  timed.begins_phases_ = true;
  return timed;
}

ThreadPool ThreadPool::reporting_to(Progress progress) const {
  ThreadPool other(threads_, std::move(progress), pace_);
  other.clock_ = clock_;
  return other;
}

ThreadPool ThreadPool::at_most(std::size_t threads) const {
  ThreadPool fewer = *this;
  fewer.threads_ = std::clamp<std::size_t>(threads, 1, threads_);
  return fewer;
}

void ThreadPool::begin_phase(std::string_view name) const {
  if (begins_phases_) clock_->begin(name);
}

void ThreadPool::report(std::string_view step, std::uint64_t done, std::uint64_t total) const {
  if (progress_ && !step.empty()) progress_(step, done, total);
}

void ThreadPool::pace() const {
  if (pace_) pace_();
}

ThreadPool ThreadPool::for_part(std::string_view step, std::size_t part, std::size_t parts) const {
  report(step, part, parts);
  return reporting_to([this, step, part, parts](auto&&...) { report(step, part, parts); });
}

void ThreadPool::run(std::string_view step, std::size_t count, std::size_t grain, const Body& body) const {
  const std::size_t workers = is_sharing_loop || count <= grain ? 1 : std::min(threads_, divide_up(count, grain));
  SharedLoop(*this, step, count, grain, body).run(workers, clock_);
}

}  // namespace tiervec
