// A checksum for each small unit of a section, so that a part can be verified without reading the rest. They lie in the
// section NAME_sums. That is mapped while the process has room for it, and is otherwise read from the page cache.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "core/os/bounded_mapping.h"
#include "runtime/read_stream.h"
#include "storage/segment_files.h"

namespace tiervec {

class UnitSums : public ReadCheck {
 public:
  /// Of the sums of all sections in the process.
  static constexpr std::uint64_t kMostMappedBytes = 16 << 20;

  /// Null for a section that has none, as in format version 1. The journal of the files must outlive it.
  static std::unique_ptr<UnitSums> of(const SegmentFiles& files, std::string_view name);
  UnitSums(const SegmentFiles& files, std::string_view name);
  UnitSums(const UnitSums&) = delete;
  UnitSums& operator=(const UnitSums&) = delete;
  ~UnitSums() override;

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
  /// Fills `sums` with those of the units from `first` on.
  void read_sums(std::uint64_t first, std::span<std::uint32_t> sums) const;

  std::string name_;
  Path path_;
  std::uint64_t size_;
  const Patches& patches_;
  const Patches& patched_sums_;  // those of a checkpoint that has begun
  Mapping mapped_;
  std::optional<File> file_;  // where they are not mapped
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
    prepare(i * sizeof(T) / kPageBytes);
    return reinterpret_cast<const T*>(data_)[i];
  }

  /// So many items from a byte offset, which is aligned for them.
  template <typename T>
  std::span<const T> range(std::uint64_t offset, std::uint64_t count) const {
    if (offset > bytes_ || count > (bytes_ - offset) / sizeof(T)) sums_->fail_at(offset, count * sizeof(T));
    for (std::size_t page = offset / kPageBytes; page * kPageBytes < offset + count * sizeof(T); ++page) prepare(page);
    return {reinterpret_cast<const T*>(data_ + offset), count};
  }

  /// The same as a copy, for a lone lookup, as in BoundedMapping::copy().
  void copy(std::uint64_t offset, std::span<std::byte> into) const;
  std::string text(std::uint64_t offset, std::uint64_t length) const;
  /// An unsigned number of up to 8 bytes.
  std::uint64_t number(std::uint64_t offset, std::size_t bytes) const {
    std::uint64_t value = 0;
    copy(offset, std::as_writable_bytes(std::span(&value, 1)).first(bytes));
    return value;
  }

  void expect(std::uint64_t offset) const { __builtin_prefetch(data_ + std::min(offset, bytes_)); }
  /// For a byte of the section that may still be on the disk.
  void read_ahead(std::uint64_t offset) const { mapping_->read_ahead(offset); }

  /// Where the value is in an array that rises, if it is there.
  std::optional<std::size_t> find(std::int64_t value) const;

 private:
  void prepare(std::size_t page) const {
    mapping_->touch(page * kPageBytes);
    if (!is_verified_[page].load(std::memory_order_relaxed)) verify(page);
  }
  void verify(std::size_t page) const;

  std::uint64_t bytes_ = 0;
  std::unique_ptr<BoundedMapping> mapping_;
  const std::byte* data_ = nullptr;
  std::unique_ptr<UnitSums> sums_;
  mutable std::vector<std::atomic<bool>> is_verified_;
};

}  // namespace tiervec
