// Bounds how much of the mapped files is resident. The kernel would take their pages back only under pressure, and
// counts them against the process until then. They stay in the page cache, so letting go of one loses nothing.
#pragma once

#include <atomic>
#include <cstdint>

#include "core/base/bytes.h"

namespace tiervec {

/// While any exists, the files that builds and readers of data have mapped together keep about as many bytes resident
/// as the largest allows. That holds for code that calls touch() before it reads or writes there, as row_of() does.
class PageWindow {
 public:
  /// Enough for a pass from one end of a file to the other.
  static constexpr std::uint64_t kLeastBytes = 16 << 20;

  explicit PageWindow(std::uint64_t bytes = kLeastBytes);
  PageWindow(const PageWindow&) = delete;
  PageWindow& operator=(const PageWindow&) = delete;
  ~PageWindow();

  /// Any address may be given. With no window, it costs one load.
  static void touch(const void* address) {
    if (is_open_.load(std::memory_order_relaxed)) [[unlikely]]
      admit(address);
  }

  /// For Mapping, which says where files are mapped.
  static void watch(Bytes mapped);
  static void forget(Bytes mapped);

 private:
  static void admit(const void* address);

  static inline std::atomic<bool> is_open_ = false;
  std::uint64_t bytes_;
};

}  // namespace tiervec
