// Writes sections into an index directory under new names, then publishes them all at once.
#pragma once

#include <optional>
#include <vector>

#include "core/base/checksum.h"
#include "storage/manifest.h"
#include "storage/writer_lock.h"

namespace tiervec {

/// Appends to one section file.
class SectionWriter {
 public:
  SectionWriter(const Path& directory, SectionEntry entry);

  std::uint64_t size() const { return entry_.bytes; }
  void append(Bytes bytes);

  /// Appends zeros up to the next multiple of `unit`.
  void pad_to(std::uint64_t unit);

  /// Makes the file durable, and leaves none of it in the page cache.
  SectionEntry finish();

 private:
  void flush();

  SectionEntry entry_;
  File file_;
  Checksum checksum_;
  std::vector<std::byte> buffer_;
  std::uint64_t flushed_ = 0;
};

/// Gathers the sections and facts of one segment.
class SegmentWriter {
 public:
  /// `suffix` makes the names of its files differ from all others in the directory.
  SegmentWriter(Path directory, std::string suffix) : directory_(std::move(directory)), suffix_(std::move(suffix)) {}

  SectionWriter begin(std::string_view name, Home home) const;

  /// Finishes a section. It takes the place of one of the same name.
  void add(SectionWriter& section);
  void add(std::string_view name, Home home, Bytes bytes);

  void set_fact(const std::string& name, double value) { entry_.facts[name] = value; }

  /// To keep sections of the published index, assign its entry to this before adding the new ones.
  SegmentEntry& entry() { return entry_; }

  const Path& directory() const { return directory_; }

  /// A directory for temporary files, which goes when the writer does.
  Path scratch() const;

  /// Where a build keeps the parts that it has finished. It may not exist yet, and goes when an index is published.
  Path finished_partitions() const;

 private:
  Path directory_;
  std::string suffix_;
  SegmentEntry entry_;
};

/// Until publish() returns, the directory opens as the index that it held before, or as none.
class IndexWriter {
 public:
  enum class Purpose {
    kCreate,  ///< Makes the directory if need be. One that holds files that are not an index's is refused.
    kUpdate,  ///< The directory holds an index. Other files are left alone.
  };

  explicit IndexWriter(const Path& directory, Purpose purpose = Purpose::kCreate);
  IndexWriter(const IndexWriter&) = delete;
  IndexWriter& operator=(const IndexWriter&) = delete;

  /// Removes what the published manifest does not name.
  ~IndexWriter();

  SegmentWriter segment(std::size_t number) const;

  /// The same, for another process that works for this writer, and knows only the path of its new log.
  static SegmentWriter segment_beside(const Path& log, std::size_t number);

  /// Makes an empty log, and returns its name.
  std::string new_log() const;

  /// It may be called again, for sections that were begun after the last call.
  void publish(const Manifest& manifest);

 private:
  std::string log_name() const;
  void remove_unpublished() const;

  Path directory_;
  bool made_directory_ = false;
  std::optional<WriterLock> lock_;
  std::uint64_t generation_ = 1;
};

}  // namespace tiervec
