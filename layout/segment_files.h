// Reads one segment's sections and facts, and trusts none of them.
#pragma once

#include "backends/device.h"
#include "core/mapping.h"
#include "layout/manifest.h"

namespace tiervec {

/// A section in DRAM. The 64 bytes after it can be read.
class Resident {
 public:
  Resident() = default;
  explicit Resident(std::size_t size) : memory_(Mapping::anonymous(round_up(size, kPageBytes) + 64)), size_(size) {}

  std::byte* data() const { return memory_.data(); }
  Bytes bytes() const { return {memory_.data(), size_}; }

  template <typename T>
  std::span<const T> as() const {
    return memory_.as<const T>().first(size_ / sizeof(T));
  }

 private:
  Mapping memory_;
  std::size_t size_ = 0;
};

class SegmentFiles {
 public:
  /// The manifest must outlive this.
  SegmentFiles(Path directory, const Manifest& manifest, std::size_t number)
      : directory_(std::move(directory)), manifest_(&manifest), number_(number) {}

  const Manifest& manifest() const { return *manifest_; }
  const SegmentEntry& entry() const { return manifest_->segments[number_]; }
  std::size_t number() const { return number_; }
  std::size_t count() const { return entry().count; }

  /// A whole number in [least, most].
  std::uint64_t fact(std::string_view name, std::uint64_t least, std::uint64_t most) const;

  bool has(std::string_view name) const;
  const SectionEntry& section(std::string_view name) const;

  /// Throws unless the manifest gives the section this size.
  void expect_bytes(std::string_view name, std::uint64_t bytes) const;

  /// The file, once it is seen to be there at its full size.
  SectionFile file(std::string_view name) const;

  /// Reads the whole section, and throws if its checksum is wrong.
  void verify(std::string_view name) const;

  /// Both verify what they return. A mapping ends with the file, with nothing readable after it.
  Resident load(std::string_view name) const;
  Mapping map(std::string_view name) const;

  [[noreturn]] void damaged(std::string_view name, std::string_view finding) const;

 private:
  void expect_checksum(std::string_view name, std::uint64_t found) const;

  Path directory_;
  const Manifest* manifest_;
  std::size_t number_;
};

}  // namespace tiervec
