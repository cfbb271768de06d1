// A checksum for each small unit of a section, so that a part can be verified without reading the rest. They lie in the
// section NAME_sums. Unless a tier has that, it is mapped while the process has room, and is otherwise read from the
// page cache.
#pragma once

#include <memory>
#include <optional>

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
  // One of these three has the sums.
  const SectionSource* source_;
  Mapping mapped_;
  std::optional<File> file_;
  std::uint32_t unit_ = 0;
};

}  // namespace tiervec
