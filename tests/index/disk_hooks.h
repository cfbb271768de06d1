// Lets a test watch, or fail, every write and sync that the library makes.
#pragma once

#include <functional>

namespace tiervec::test {

class DiskHooks {
 public:
  enum class Event { kWrite, kSync };

  /// Called before each event, but not for those that it causes itself, from one thread at a time. It returns an errno
  /// to fail with, or 0.
  using Hook = std::function<int(Event event, int descriptor)>;

  explicit DiskHooks(Hook hook);
  DiskHooks(const DiskHooks&) = delete;
  DiskHooks& operator=(const DiskHooks&) = delete;
  ~DiskHooks();
};

}  // namespace tiervec::test
