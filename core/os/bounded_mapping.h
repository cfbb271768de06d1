// Bounds how much of the mapped sections of open indexes is resident. Unlike a PageWindow, it suits scattered lookups,
// and leaves the process's other mappings alone. Pages that it lets go of stay in the page cache.
#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "core/os/mapping.h"

namespace tiervec {

/// While any exists, all BoundedMappings together keep about kLeastBytes resident, and the bytes of each allowance.
class MappedAllowance {
 public:
  static constexpr std::uint64_t kLeastBytes = 8 << 20;
  static constexpr std::uint64_t kUnlimited = std::uint64_t{1} << 48;

  explicit MappedAllowance(std::uint64_t bytes);
  MappedAllowance(const MappedAllowance&) = delete;
  MappedAllowance& operator=(const MappedAllowance&) = delete;
  ~MappedAllowance();

 private:
  std::uint64_t bytes_;
};

/// A read-only file. Threads may share it, and its bytes stay readable whatever is let go of.
class BoundedMapping {
 public:
  /// A caller that goes through more than this should touch it piece by piece.
  static constexpr std::uint64_t kPieceBytes = 64 << 10;

  explicit BoundedMapping(File file);
  BoundedMapping(const BoundedMapping&) = delete;
  BoundedMapping& operator=(const BoundedMapping&) = delete;
  ~BoundedMapping();

  Bytes bytes() const { return mapping_.bytes(); }

  /// Call it before reading the byte there.
  void touch(std::uint64_t offset) const {
    if (!is_held_[offset / kPieceBytes].load(std::memory_order_relaxed)) admit(offset / kPieceBytes);
  }

  /// For a lookup that no other is likely to follow nearby. Once the allowance has proved too small, it reads the file,
  /// which costs far less than mapping a piece and letting go of it. The range is not empty.
  void copy(std::uint64_t offset, std::span<std::byte> into) const;

  /// Has the kernel start to read that page from the disk, unless it was used lately.
  void read_ahead(std::uint64_t offset) const;

 private:
  void admit(std::size_t piece) const;
  void release() const;

  Mapping mapping_;
  std::optional<File> file_;  // only a large one, since an index of many shards would run out of descriptors
  mutable std::vector<std::atomic<bool>> is_held_;
  mutable std::atomic<bool> holds_any_ = false;
  mutable std::atomic<bool> was_released_ = false;
};

}  // namespace tiervec
