// Lets a test watch, or fail, every write and sync that the library makes.
#pragma once

#include <filesystem>
#include <functional>

namespace tiervec::test {

class DiskHooks {
 public:
  enum class Event { kWrite, kSync };

  /// Called before each event in the directory, from one thread at a time. It returns an errno to fail with, or 0.
  using Hook = std::function<int(Event event, int descriptor)>;

  /// Meanwhile nothing outside the directory is synced, and no thread that writes there waits for the hook.
  DiskHooks(const std::filesystem::path& directory, Hook hook);
  DiskHooks(const DiskHooks&) = delete;
  DiskHooks& operator=(const DiskHooks&) = delete;
  ~DiskHooks();
};

}  // namespace tiervec::test
