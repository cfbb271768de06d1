// A checksum for each small unit of a section, so that a part can be verified without reading the rest. They lie in the
// section NAME_sums, which is mapped.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "runtime/read_stream.h"
#include "storage/segment_files.h"

namespace tiervec {

class UnitSums : public ReadCheck {
 public:
  /// Null for a section that has none, as in format version 1. The journal of the files must outlive it.
  static std::unique_ptr<UnitSums> of(const SegmentFiles& files, std::string_view name);
  UnitSums(const SegmentFiles& files, std::string_view name);

  std::pair<std::uint64_t, std::uint64_t> cover(std::uint64_t offset, std::uint32_t length) const override;
  /// A unit with a patch passes while a checkpoint may be writing it. The checkpoint has verified it first.
  bool is_intact(std::uint64_t offset, Bytes units) const override;
  /// The section's file is the only copy, so this throws.
  void recover(std::uint64_t offset, std::uint32_t length, std::byte* buffer) const override;
  void verify(std::uint64_t offset, Bytes units) const;
  [[noreturn]] void fail_at(std::uint64_t offset, std::uint64_t length) const;

  /// Verifies the units of `file` that have patches, and returns the sums that they will have, as patches of NAME_sums.
  Patches after_patches(const File& file) const;

 private:
  bool matches(std::uint64_t number, Bytes unit) const;

  std::string name_;
  Path path_;
  std::uint64_t size_;
  const Patches& patches_;
  const Patches& patched_sums_;  // those of a checkpoint that has begun
  Mapping sums_;
  std::uint32_t unit_ = 0;
};

/// A mapped array of which each page is verified when it is first used. Threads may share it.
class VerifiedSection {
 public:
  /// It is empty where the segment has no such section.
  VerifiedSection(const SegmentFiles& files, std::string_view name);

  template <typename T>
  std::size_t size() const {
    return bytes_ / sizeof(T);
  }

  template <typename T>
  T at(std::size_t i) const {
    const std::size_t page = i * sizeof(T) / kPageBytes;
    if (!is_verified_[page].load(std::memory_order_relaxed)) verify(page);
    return data_.as<const T>()[i];
  }

  /// So many items from a byte offset, which is aligned for them.
  template <typename T>
  std::span<const T> range(std::uint64_t offset, std::uint64_t count) const {
    if (offset > bytes_ || count > (bytes_ - offset) / sizeof(T)) sums_->fail_at(offset, count * sizeof(T));
    for (std::size_t page = offset / kPageBytes; page * kPageBytes < offset + count * sizeof(T); ++page) {
      if (!is_verified_[page].load(std::memory_order_relaxed)) verify(page);
    }
    return {reinterpret_cast<const T*>(data_.data() + offset), count};
  }

  void expect(std::uint64_t offset) const { __builtin_prefetch(data_.data() + std::min(offset, bytes_)); }

  /// Where the value is in an array that rises, if it is there.
  std::optional<std::size_t> find(std::int64_t value) const;

 private:
  void verify(std::size_t page) const;

  std::uint64_t bytes_ = 0;
  Mapping data_;
  std::unique_ptr<UnitSums> sums_;
  mutable std::vector<std::atomic<bool>> is_verified_;
};

}  // namespace tiervec
