// Reads one segment's sections and facts, and trusts none of them.
#pragma once

#include "backends/registry.h"
#include "core/os/mapping.h"
#include "storage/journal.h"

namespace tiervec {

/// A section in DRAM. The 64 bytes after it can be read.
class Resident {
 public:
  Resident() = default;
  explicit Resident(std::size_t size) : memory_(Mapping::anonymous(round_up(size, kPageBytes) + 64)), size_(size) {}

  std::byte* data() const { return memory_.data(); }
  Bytes bytes() const { return {memory_.data(), size_}; }
  std::span<std::byte> writable_bytes() { return {memory_.data(), size_}; }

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
  /// The manifest and the journal must outlive this.
  SegmentFiles(Path directory, const Manifest& manifest, std::size_t number, const Journal* journal = nullptr)
      : directory_(std::move(directory)), manifest_(&manifest), number_(number), journal_(journal) {}

  const Manifest& manifest() const { return *manifest_; }
  const SegmentEntry& entry() const { return manifest_->segments[number_]; }
  std::size_t number() const { return number_; }
  std::size_t count() const { return entry().count + (journal_ != nullptr ? journal_->count_change() : 0); }

  /// What updates have changed in a section since its file was written.
  const Patches& patches(std::string_view name) const;

  bool has_fact(std::string_view name) const { return entry().facts.contains(name); }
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

  /// Verified, and with its patches.
  Resident load(std::string_view name) const;

  /// Verified, but without its patches. Nothing after its end can be read.
  Mapping map(std::string_view name) const;

  [[noreturn]] void damaged(std::string_view name, std::string_view finding) const;
  void expect_checksum(std::string_view name, std::uint64_t found, std::uint64_t expected) const;

 private:
  Path directory_;
  const Manifest* manifest_;
  std::size_t number_;
  const Journal* journal_;
};

}  // namespace tiervec
