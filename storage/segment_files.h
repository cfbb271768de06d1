// Reads one segment's sections and facts, and trusts none of them.
#pragma once

#include "backends/registry.h"
#include "core/base/thread_pool.h"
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

/// Stands in for the file of a section that any thread looks up, outside a query's stream of reads.
class SectionSource {
 public:
  virtual ~SectionSource() = default;

  /// Waits for the bytes, and throws if they cannot be read. They lie inside the section's file.
  virtual void copy(std::uint64_t offset, std::span<std::byte> into) const = 0;
};

/// Of one segment, by the sections' names.
using SectionSources = std::map<std::string, std::unique_ptr<SectionSource>, std::less<>>;

class SegmentFiles {
 public:
  enum class Role { kShard, kRun };

  /// The manifest and the journal must outlive this.
  SegmentFiles(Path directory, const Manifest& manifest, std::size_t number, const Journal* journal = nullptr,
               Role role = Role::kShard)
      : directory_(std::move(directory)), manifest_(&manifest), number_(number), journal_(journal), role_(role) {}

  const Manifest& manifest() const { return *manifest_; }
  const SegmentEntry& entry() const { return manifest_->segments[number_]; }
  std::size_t number() const { return number_; }
  bool is_run() const { return role_ == Role::kRun; }
  /// Null where there is none.
  const Journal* journal() const { return journal_; }
  std::size_t count() const { return journal_ != nullptr ? journal_->count() : entry().count; }

  /// The same files, with sources that stand in for some. Those must outlive all that is made from the result.
  SegmentFiles with_sources(const SectionSources& sources) const;
  /// Null where lookups read the section's file.
  const SectionSource* source(std::string_view name) const;

  /// What updates have changed in a section since its file was written.
  const Patches& patches(std::string_view name) const;

  bool has_fact(std::string_view name) const { return entry().facts.contains(name); }
  std::optional<double> find_fact(std::string_view name) const;
  const Path& directory() const { return directory_; }
  /// A whole number in [least, most].
  std::uint64_t fact(std::string_view name, std::uint64_t least, std::uint64_t most) const;

  bool has(std::string_view name) const;
  const SectionEntry& section(std::string_view name) const;

  /// Throws unless the manifest gives the section this size.
  void expect_bytes(std::string_view name, std::uint64_t bytes) const;

  /// Where the file should be.
  Path path(std::string_view name) const { return directory_ / section(name).file; }

  /// As the manifest has it. The file need not be there.
  SectionFile listed_file(std::string_view name) const;

  /// The file, once it is seen to be there at its full size.
  SectionFile file(std::string_view name) const;

  /// The same for a device that verifies what it loads. A checkpoint that was cut short has changed the checksum.
  SectionFile file_to_load(std::string_view name) const;

  /// Reads the whole section, and throws if its checksum is wrong. Returns the checksum of the file as it is.
  /// It keeps the pool's pace.
  std::uint64_t verify(std::string_view name, const ThreadPool& pool = ThreadPool()) const;

  /// Verified, and with its patches.
  Resident load(std::string_view name) const;

  [[noreturn]] void damaged(std::string_view name, std::string_view finding) const;
  void expect_checksum(std::string_view name, std::uint64_t found, std::uint64_t expected) const;

 private:
  /// A checkpoint that was cut short leaves some pages old and some new. With the patches, all are new.
  bool is_mixed(std::string_view name) const;
  std::uint64_t expected_checksum(std::string_view name) const;

  Path directory_;
  const Manifest* manifest_;
  std::size_t number_;
  const Journal* journal_;
  Role role_;
  const SectionSources* sources_ = nullptr;
};

}  // namespace tiervec
