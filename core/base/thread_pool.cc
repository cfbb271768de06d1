#include "core/base/thread_pool.h"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <mutex>

#include "core/base/cgroups.h"

#ifdef TIERVEC_TSAN
#include <sanitizer/tsan_interface.h>
#endif

namespace tiervec {
namespace {

#ifdef TIERVEC_TSAN
void happens_before(void* token) { __tsan_release(token); }
void happens_after(void* token) { __tsan_acquire(token); }
#else
void happens_before(void* /*token*/) {}
void happens_after(void* /*token*/) {}
#endif

std::size_t allowed_cores() { return tbb::info::default_concurrency(); }

}  // namespace

std::size_t available_cores() {
  static const std::size_t quota = cpu_quota().value_or(SIZE_MAX);
  return std::min(allowed_cores(), quota);
}

ThreadPool::ThreadPool(std::size_t threads, Progress progress, std::function<void()> pace)
    : threads_(threads == 0 ? available_cores() : std::min(threads, allowed_cores())),
      progress_(std::move(progress)),
      pace_(std::move(pace)) {}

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
  std::atomic<std::size_t> next = 0;
  std::mutex mutex;
  std::size_t done = 0;
  std::exception_ptr failure;
  const auto work = [&](std::size_t worker) {
    happens_after(&next);
    try {
      for (std::size_t begin = next.fetch_add(grain); begin < count; begin = next.fetch_add(grain)) {
        const std::size_t end = std::min(count, begin + grain);
        pace();
        body(begin, end, worker);
        const std::scoped_lock lock(mutex);
        report(step, done += end - begin, count);
      }
    } catch (...) {
      next = count;
      const std::scoped_lock lock(mutex);
      if (!failure) failure = std::current_exception();
    }
    happens_before(&done);
  };
  happens_before(&next);
  if (threads_ == 1 || count <= grain) {
    work(0);
  } else {
    tbb::task_arena(static_cast<int>(threads_)).execute([&] { tbb::parallel_for(std::size_t{0}, threads_, work); });
  }
  happens_after(&done);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace tiervec
