#include "tests/index/disk_hooks.h"

#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <utility>

using tiervec::test::DiskHooks;

namespace {

std::mutex hooking;  // merges write from threads of their own
DiskHooks::Hook installed;

// A hook may wait for a thread that writes elsewhere, so that thread must not need `hooking`.
std::mutex watching;
std::string watched;  // it ends in a slash, and is empty where there is no hook

enum class Place { kUnwatched, kInside, kOutside };

Place place_of(int descriptor) {
  const std::scoped_lock lock(watching);
  if (watched.empty()) return Place::kUnwatched;
  const std::filesystem::path path = std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor));
  return (path / "").string().starts_with(watched) ? Place::kInside : Place::kOutside;
}

/// No other thread writes in the directory between a hook and its event, so a hook sees it as the event finds it.
template <typename Call>
auto hooked(DiskHooks::Event event, int descriptor, Call call) -> decltype(call()) {
  const Place place = place_of(descriptor);
  if (place != Place::kInside) return place == Place::kOutside && event == DiskHooks::Event::kSync ? 0 : call();
  const std::scoped_lock lock(hooking);
  const int error = installed ? installed(event, descriptor) : 0;
  errno = error;
  return error == 0 ? call() : -1;
}

}  // namespace

DiskHooks::DiskHooks(const std::filesystem::path& directory, Hook hook) {
  const std::scoped_lock lock(hooking, watching);
  installed = std::move(hook);
  watched = canonical(directory) / "";
}
DiskHooks::~DiskHooks() {
  const std::scoped_lock lock(hooking, watching);
  installed = nullptr;
  watched.clear();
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
