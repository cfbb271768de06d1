// An array in a section, of which each page is verified when it is first used. It is mapped, unless a tier has it.
#pragma once

#include <atomic>
#include <cstring>

#include "core/os/bounded_mapping.h"
#include "storage/unit_sums.h"

namespace tiervec {

/// Threads may share it.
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
    return item<T>(i * sizeof(T));
  }

  template <typename T>
  T item(std::uint64_t offset) const {
    T value{};
    if (source_ != nullptr) {
      copy(offset, std::as_writable_bytes(std::span(&value, 1)));
    } else {
      std::memcpy(&value, mapped(offset, 1, sizeof(T)), sizeof(T));
    }
    return value;
  }

  /// So many items from a byte offset, which is aligned for them. Those from a tier are put into `room`.
  template <typename T>
  std::span<const T> range(std::uint64_t offset, std::uint64_t count, std::vector<T>& room) const {
    if (source_ == nullptr) return {reinterpret_cast<const T*>(mapped(offset, count, sizeof(T))), count};
    expect_within(offset, count, sizeof(T));
    room.resize(count);
    copy(offset, std::as_writable_bytes(std::span(room)));
    return room;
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

  void expect(std::uint64_t offset) const {
    if (data_ != nullptr) __builtin_prefetch(data_ + std::min(offset, bytes_));
  }
  /// For a byte of the section that may still be on the disk.
  void read_ahead(std::uint64_t offset) const {
    if (mapping_) mapping_->read_ahead(offset);
  }

  /// Where the value is in an array that rises, if it is there.
  std::optional<std::size_t> find(std::int64_t value) const;

 private:
  void expect_within(std::uint64_t offset, std::uint64_t count, std::size_t item_bytes) const {
    if (offset > bytes_ || count > (bytes_ - offset) / item_bytes) sums_->fail_at(offset, count * item_bytes);
  }
  const std::byte* mapped(std::uint64_t offset, std::uint64_t count, std::size_t item_bytes) const {
    expect_within(offset, count, item_bytes);
    for (std::size_t page = offset / kPageBytes; page * kPageBytes < offset + count * item_bytes; ++page) {
      mapping_->touch(page * kPageBytes);
      if (!is_verified_[page].load(std::memory_order_relaxed)) verify(page);
    }
    return data_ + offset;
  }
  void verify(std::size_t page) const;
  void copy_unverified(std::uint64_t offset, std::span<std::byte> into) const;

  std::uint64_t bytes_ = 0;
  const SectionSource* source_;
  std::unique_ptr<BoundedMapping> mapping_;  // where there is no source
  const std::byte* data_ = nullptr;
  std::unique_ptr<UnitSums> sums_;
  mutable std::vector<std::atomic<bool>> is_verified_;
};

}  // namespace tiervec
