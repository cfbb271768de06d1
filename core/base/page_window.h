// Bounds how much of a job's mapped files is resident. The kernel would take their pages back only under pressure, and
// counts them against the process until then. They stay in the page cache, so letting go of one loses nothing.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "core/base/bytes.h"

namespace tiervec {

class Pager;

/// While it exists, the files that this thread touches keep about so many bytes resident. That holds for code that
/// calls touch() before it reads or writes there, as row_of() does. A thread's windows share one pager, which allows as
/// much as the largest of them. The helpers of a ThreadPool join that pager, and other threads are not affected.
class PageWindow {
 public:
  /// Enough for a pass from one end of a file to the other.
  static constexpr std::uint64_t kLeastBytes = 16 << 20;

  /// The thread that makes it must destroy it.
  explicit PageWindow(std::uint64_t bytes = kLeastBytes);
  PageWindow(const PageWindow&) = delete;
  PageWindow& operator=(const PageWindow&) = delete;
  ~PageWindow();

  void resize(std::uint64_t bytes);

  /// Any address may be given. While the process has no window, it costs one load.
  static void touch(const void* address) {
    if (is_any_open_.load(std::memory_order_relaxed)) [[unlikely]]
      admit(address);
  }

  /// Null if this thread has no window.
  static Pager* own_pager();
  /// For a new thread that works for another, and ends before that one's windows do.
  static void join(Pager* pager);

  /// For Mapping, which says where files are mapped.
  static void watch(Bytes mapped);
  static void forget(Bytes mapped);

 private:
  static void admit(const void* address);

  static inline std::atomic<bool> is_any_open_ = false;
  std::uint64_t bytes_;
  std::shared_ptr<Pager> pager_;
};

}  // namespace tiervec
