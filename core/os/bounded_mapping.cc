#include "core/os/bounded_mapping.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <mutex>
#include <set>

namespace tiervec {
namespace {

struct MappedSections {
  std::atomic<std::size_t> allowances = 0;
  std::atomic<std::uint64_t> allowed_bytes = MappedAllowance::kLeastBytes;
  // Both date from the last release.
  std::atomic<std::uint64_t> pieces = 0;
  std::atomic<std::uint64_t> other_resident_bytes = 0;

  std::mutex mutex;
  std::set<const BoundedMapping*> mappings;
};

/// Never destroyed, since a static index may outlive any other static.
MappedSections& mapped_sections() {
  static auto* const all = new MappedSections;
  return *all;
}

/// Of all the files that the process maps, or 0 where the system does not tell.
std::uint64_t resident_file_bytes() {
  const Descriptor file(::open("/proc/self/statm", O_RDONLY | O_CLOEXEC));
  std::array<char, 128> text{};
  if (!file.is_open() || ::read(file.get(), text.data(), text.size()) <= 0) return 0;
  std::uint64_t pages = 0;
  const char* next = text.data();
  for (int field = 0; field < 3; ++field) next = std::from_chars(next, text.data() + text.size(), pages).ptr + 1;
  return pages * static_cast<std::uint64_t>(::getpagesize());
}

}  // namespace

MappedAllowance::MappedAllowance(std::uint64_t bytes) : bytes_(std::min(bytes, kUnlimited)) {
  MappedSections& all = mapped_sections();
  all.allowed_bytes += bytes_;
  if (all.allowances++ == 0) all.other_resident_bytes = resident_file_bytes();
}

MappedAllowance::~MappedAllowance() {
  --mapped_sections().allowances;
  mapped_sections().allowed_bytes -= bytes_;
}

BoundedMapping::BoundedMapping(File file)
    : mapping_(Mapping::of_section(file)), is_held_(mapping_.size() / kPieceBytes + 1) {
  constexpr std::uint64_t kLeastReadFileBytes = 1 << 20;
  if (mapping_.size() >= kLeastReadFileBytes) file_ = std::move(file);
  const std::scoped_lock lock(mapped_sections().mutex);
  mapped_sections().mappings.insert(this);
}

BoundedMapping::~BoundedMapping() {
  const std::scoped_lock lock(mapped_sections().mutex);
  mapped_sections().mappings.erase(this);
}

void BoundedMapping::copy(std::uint64_t offset, std::span<std::byte> into) const {
  if (file_ && was_released_.load(std::memory_order_relaxed)) return file_->read_at(offset, into);
  for (std::uint64_t piece = offset / kPieceBytes; piece * kPieceBytes < offset + into.size(); ++piece)
    touch(piece * kPieceBytes);
  std::memcpy(into.data(), mapping_.data() + offset, into.size());
}

void BoundedMapping::read_ahead(std::uint64_t offset) const {
  if (is_held_[offset / kPieceBytes].load(std::memory_order_relaxed)) return;
  const auto page_bytes = static_cast<std::uint64_t>(::getpagesize());
  ::madvise(mapping_.data() + offset / page_bytes * page_bytes, page_bytes, MADV_WILLNEED);
}

// A fault maps about one piece, but up to 2 MiB where the page cache has large folios. So the kernel is asked too.
void BoundedMapping::admit(std::size_t piece) const {
  constexpr std::uint64_t kPiecesForQuestion = 2;
  MappedSections& all = mapped_sections();
  const std::uint64_t pieces = ++all.pieces;
  const std::uint64_t allowed = all.allowed_bytes;
  if (all.allowances > 0 && allowed < MappedAllowance::kUnlimited &&
      (pieces * kPieceBytes > allowed ||
       (pieces % kPiecesForQuestion == 0 && resident_file_bytes() > all.other_resident_bytes + allowed))) {
    const std::scoped_lock lock(all.mutex);
    if (all.pieces >= pieces) {  // or else another thread has just released them
      for (const BoundedMapping* mapping : all.mappings) mapping->release();
      all.other_resident_bytes = resident_file_bytes();
      all.pieces = 0;
    }
  }
  is_held_[piece].store(true, std::memory_order_relaxed);
  holds_any_ = true;
}

void BoundedMapping::release() const {
  if (!holds_any_.exchange(false)) return;
  was_released_ = true;
  for (std::atomic<bool>& is_held : is_held_) is_held.store(false, std::memory_order_relaxed);
  ::madvise(mapping_.data(), mapping_.size(), MADV_DONTNEED);
}

}  // namespace tiervec
