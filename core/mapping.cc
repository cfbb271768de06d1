#include "core/mapping.h"

#include <sys/mman.h>

#include <cerrno>

#include "core/error.h"
#include "core/names.h"

namespace tiervec {

Mapping::Mapping(Mapping&& other) noexcept { *this = std::move(other); }

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  std::swap(mapped_, other.mapped_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  return *this;
}

Mapping::~Mapping() {
  if (!mapped_.empty()) ::munmap(mapped_.data(), mapped_.size());
}

Mapping Mapping::of_file(const File& file) {
  Mapping mapping;
  const std::size_t size = file.size();
  if (size == 0) return mapping;
  void* start = ::mmap(nullptr, size, PROT_READ, MAP_SHARED, file.descriptor(), 0);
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
