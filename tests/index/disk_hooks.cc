#include "tests/index/disk_hooks.h"

#include <unistd.h>

#include <cerrno>
#include <utility>

using tiervec::test::DiskHooks;

namespace {

DiskHooks::Hook installed;
thread_local bool is_inside = false;

bool goes_ahead(DiskHooks::Event event, int descriptor) {
  if (!installed || is_inside) return true;
  is_inside = true;
  const int error = installed(event, descriptor);
  is_inside = false;
  errno = error;
  return error == 0;
}

}  // namespace

DiskHooks::DiskHooks(Hook hook) { installed = std::move(hook); }
DiskHooks::~DiskHooks() { installed = nullptr; }

extern "C" {

ssize_t __real_pwrite(int descriptor, const void* bytes, size_t size, off_t offset);
int __real_fsync(int descriptor);

ssize_t __wrap_pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  return goes_ahead(DiskHooks::Event::kWrite, descriptor) ? __real_pwrite(descriptor, bytes, size, offset) : -1;
}

int __wrap_fsync(int descriptor) {
  if (!goes_ahead(DiskHooks::Event::kSync, descriptor)) return -1;
  return is_inside ? 0 : __real_fsync(descriptor);  // what a hook writes is thrown away
}
}
