// Writes sections into an index directory under new names, then publishes them all at once.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "core/base/checksum.h"
#include "core/base/thread_pool.h"
#include "core/threads/mutex.h"
#include "storage/manifest.h"
#include "storage/writer_lock.h"

namespace tiervec {

/// While this file is among the finished parts, they outlast the Generation that made them.
inline constexpr std::string_view kStoppedMergeName = "tiervec.parts/merge";

/// Appends to one section file.
class SectionWriter {
 public:
  /// `sums`, if given, is the section that gets a checksum for each `unit` bytes.
  SectionWriter(const Directory& directory, SectionEntry entry, std::unique_ptr<SectionWriter> sums = nullptr,
                std::uint32_t unit = 0);

  std::uint64_t size() const { return entry_.bytes; }
  void append(Bytes bytes);

  /// Puts an item's bytes in `room`, which is zeroed, and returns how many they are.
  using Fill = std::function<std::size_t(std::size_t item, std::byte* room)>;
  /// Appends `count` items of up to `most_bytes` each. The pool's threads fill and write them.
  void append_each(std::size_t count, std::size_t most_bytes, const ThreadPool& pool, const Fill& fill);

  /// Appends zeros up to the next multiple of `unit`.
  void pad_to(std::uint64_t unit);

  /// Makes the file durable, and leaves none of it in the page cache.
  SectionEntry finish();
  SectionWriter* sums() const { return sums_.get(); }

 private:
  void flush();
  /// Adds the next bytes of the file to its checksums, and returns their offset.
  std::uint64_t take(Bytes bytes);
  void sum_unit(Bytes unit);

  SectionEntry entry_;
  File file_;
  Checksum checksum_;
  std::vector<std::byte> buffer_;
  std::uint64_t flushed_ = 0;
  std::unique_ptr<SectionWriter> sums_;
  std::uint32_t unit_;
  std::vector<std::byte> unit_bytes_;
  std::uint64_t units_ = 0;
};

/// Gathers the sections and facts of one segment.
class SegmentWriter {
 public:
  /// `suffix` makes the names of its files differ from all others in the directory.
  SegmentWriter(Directory directory, std::string suffix)
      : directory_(std::move(directory)), suffix_(std::move(suffix)) {}

  /// With a `unit`, it gets the sums that let each so many bytes be verified alone. One on a tier always has them.
  SectionWriter begin(std::string_view name, Home home, std::uint32_t unit = 0) const;

  /// Finishes a section. It takes the place of one of the same name.
  void add(SectionWriter& section);
  void add(std::string_view name, Home home, Bytes bytes);

  void set_fact(const std::string& name, double value) { entry_.facts[name] = value; }

  /// To keep sections of the published index, assign its entry to this before adding the new ones.
  SegmentEntry& entry() { return entry_; }

  const Path& directory() const { return directory_.path(); }

  /// A directory for temporary files, which goes when the writer does.
  Path scratch() const;

  /// Where a build keeps the parts that it has finished. It may not exist yet, and goes when an index is published.
  Path finished_partitions() const;

 private:
  Directory directory_;
  std::string suffix_;
  SegmentEntry entry_;
};

/// Until publish() returns, the directory opens as the index that it held before, or as none. A writer keeps to the
/// directory that it began in, and publishes nothing once that has been moved or its manifest replaced.
class IndexWriter {
 public:
  enum class Existing { kReplace, kRefuse };

  /// The new files of one piece of work, which have one number in their names. Several may be written at once, on any
  /// threads.
  class Generation {
   public:
    explicit Generation(IndexWriter& writer);
    Generation(const Generation&) = delete;
    Generation& operator=(const Generation&) = delete;
    /// Removes the files that no manifest names now: its own, or those that they replaced.
    ~Generation();

    SegmentWriter segment(std::size_t segment) const { return writer_.segment(number_, segment); }
    std::string new_log() const { return writer_.new_log(number_); }
    void publish(const Manifest& manifest) const;

   private:
    IndexWriter& writer_;
    std::uint64_t number_;
  };

  /// For a new index. It makes the directory if need be, and refuses one that holds files that are not an index's.
  explicit IndexWriter(const Path& directory, Existing existing = Existing::kReplace);
  /// For updates of the index there. Other files are left alone.
  explicit IndexWriter(Directory directory);
  IndexWriter(const IndexWriter&) = delete;
  IndexWriter& operator=(const IndexWriter&) = delete;

  /// Removes what the published manifest does not name.
  ~IndexWriter();

  const Directory& directory() const { return directory_; }
  /// Throws ReplacedError unless the path leads to this directory, and the manifest is the last that this writer saw.
  void expect_unchanged() const;

  SegmentWriter segment(std::size_t number) const { return segment(generation_, number); }
  /// The same, for another process that works for this writer, and knows only the path of its new log.
  static SegmentWriter segment_beside(const Path& log, std::size_t number);

  /// Makes an empty log, and returns its name.
  std::string new_log() const { return new_log(generation_); }

  /// It may be called again, for sections that were begun after the last call.
  void publish(Manifest manifest);

 private:
  void begin();
  bool has_own_manifest() const REQUIRES(published_mutex_);
  void expect_unchanged_locked() const REQUIRES(published_mutex_);
  SegmentWriter segment(std::uint64_t generation, std::size_t number) const;
  std::string new_log(std::uint64_t generation) const;
  void replace_manifest(const Manifest& manifest) REQUIRES(mutex_);
  /// The files that the manifest names. Nothing if another writer has replaced it.
  std::optional<std::set<Path>> published_files() const;
  void remove_unpublished() const REQUIRES(mutex_);

  bool made_directory_ = false;
  Directory directory_;
  std::optional<WriterLock> lock_;
  std::uint64_t generation_ = 1;
  Mutex mutex_;  // taken before published_mutex_
  std::set<std::uint64_t> open_generations_ GUARDED_BY(mutex_);
  mutable Mutex published_mutex_;
  std::uint64_t published_checksum_ GUARDED_BY(published_mutex_) = 0;  // of the manifest's file
  mutable std::optional<FileStamp> published_stamp_ GUARDED_BY(published_mutex_);
};

}  // namespace tiervec
