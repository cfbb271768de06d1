#include "tests/index/disk_hooks.h"

#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <utility>

using tiervec::test::DiskHooks;

namespace {

std::mutex hooking;  // merges write from threads of their own
DiskHooks::Hook installed;
thread_local bool is_inside = false;

/// No other thread writes between a hook and its event, so a hook sees the disk as the event finds it.
template <typename Call>
auto hooked(DiskHooks::Event event, int descriptor, Call call) -> decltype(call()) {
  if (is_inside) return event == DiskHooks::Event::kSync ? 0 : call();  // what a hook writes is thrown away
  std::unique_lock lock(hooking);
  if (!installed) {
    lock.unlock();
    return call();
  }
  is_inside = true;
  const int error = installed(event, descriptor);
  is_inside = false;
  errno = error;
  return error == 0 ? call() : -1;
}

}  // namespace

DiskHooks::DiskHooks(Hook hook) {
  const std::scoped_lock lock(hooking);
  installed = std::move(hook);
}
DiskHooks::~DiskHooks() {
  const std::scoped_lock lock(hooking);
  installed = nullptr;
}

extern "C" {

ssize_t __real_pwrite(int descriptor, const void* bytes, size_t size, off_t offset);
int __real_fsync(int descriptor);

ssize_t __wrap_pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  return hooked(DiskHooks::Event::kWrite, descriptor, [&] { return __real_pwrite(descriptor, bytes, size, offset); });
}

int __wrap_fsync(int descriptor) {
  return hooked(DiskHooks::Event::kSync, descriptor, [&] { return __real_fsync(descriptor); });
}
}
