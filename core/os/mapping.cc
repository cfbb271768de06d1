#include "core/os/mapping.h"

#include <fcntl.h>
#include <sys/mman.h>

#include <cerrno>
#include <exception>
#include <thread>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/base/page_window.h"
#include "core/os/random.h"

namespace tiervec {
namespace {

/// False if no thread could be started.
bool unmap_in_background(std::span<std::byte> mapped) {
  try {
    std::thread([mapped] { ::munmap(mapped.data(), mapped.size()); }).detach();
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

}  // namespace

Mapping::Mapping(Mapping&& other) noexcept { *this = std::move(other); }

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  std::swap(mapped_, other.mapped_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  std::swap(is_file_, other.is_file_);
  std::swap(is_scratch_, other.is_scratch_);
  return *this;
}

Mapping::~Mapping() {
  if (is_file_) PageWindow::forget(mapped_);
  if (mapped_.empty()) return;
  // The kernel takes seconds to free a large scratch file. Work that goes on needs the room, and waits for it.
  // Work that an exception has ended, as when a merge is stopped, does not.
  constexpr std::size_t kSlowToFreeBytes = 256 << 20;
  const bool may_wait = !is_scratch_ || mapped_.size() < kSlowToFreeBytes || std::uncaught_exceptions() == 0;
  if (may_wait || !unmap_in_background(mapped_)) ::munmap(mapped_.data(), mapped_.size());
}

Mapping Mapping::of_file(const File& file) { return of_file(file, PROT_READ); }

Mapping Mapping::of_section(const File& file) { return shared(file, file.size(), PROT_READ); }

Mapping Mapping::scratch(const Path& folder, std::size_t size) {
  if (size == 0) return {};
  const File file(folder / fmt::format("{:016x}.scratch", random_number()), O_RDWR | O_CREAT | O_EXCL);
  std::filesystem::remove(file.path());
  if (const int code = ::posix_fallocate(file.descriptor(), 0, static_cast<off_t>(size)); code != 0) {
    fail("cannot write {} of scratch space in {}: {}", format_bytes(size), folder.string(), describe_errno(code));
  }
  Mapping mapping = of_file(file, PROT_READ | PROT_WRITE);
  mapping.is_scratch_ = true;
  return mapping;
}

Mapping Mapping::of_device(const File& device, std::size_t size, bool writable) {
  return shared(device, size, PROT_READ | (writable ? PROT_WRITE : 0));
}

Mapping Mapping::of_file(const File& file, int protection) {
  Mapping mapping = shared(file, file.size(), protection);
  mapping.is_file_ = mapping.size_ > 0;
  if (mapping.is_file_) PageWindow::watch(mapping.mapped_);
  return mapping;
}

Mapping Mapping::shared(const File& file, std::size_t size, int protection) {
  Mapping mapping;
  if (size == 0) return mapping;
  void* start = ::mmap(nullptr, size, protection, MAP_SHARED, file.descriptor(), 0);
  if (start == MAP_FAILED) fail("cannot map {}: {}", file.path().string(), describe_errno(errno));
  mapping.data_ = static_cast<std::byte*>(start);
  mapping.size_ = size;
  mapping.mapped_ = mapping.bytes();
  return mapping;
}

Mapping Mapping::anonymous(std::size_t size) {
  constexpr std::size_t kHugePageBytes = 2 << 20;
  Mapping mapping;
  if (size == 0) return mapping;
  const bool huge = size >= kHugePageBytes;
  const std::size_t length = huge ? size + kHugePageBytes : size;
  void* start = ::mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) fail("cannot allocate {} of memory: {}", format_bytes(size), describe_errno(errno));
  mapping.mapped_ = {static_cast<std::byte*>(start), length};
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  mapping.data_ = mapping.mapped_.data() + (huge ? round_up(address, kHugePageBytes) - address : 0);
  mapping.size_ = size;
  if (huge) ::madvise(mapping.data_, size, MADV_HUGEPAGE);
  return mapping;
}

}  // namespace tiervec
