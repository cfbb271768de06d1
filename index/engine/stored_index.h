// An index directory as its manifest and log describe it. No section is loaded, and no device is opened. The view stays
// consistent whatever a writer does.
#pragma once

#include "index/filter/labels.h"
#include "index/recall/recall_curve.h"
#include "index/shard/shard_map.h"
#include "index/types/build_budget.h"
#include "storage/reader_lock.h"

namespace tiervec {

class StoredIndex {
 public:
  explicit StoredIndex(const Path& directory);
  StoredIndex(const StoredIndex&) = delete;
  StoredIndex& operator=(const StoredIndex&) = delete;

  const Manifest& manifest() const { return manifest_; }
  const Settings& settings() const { return settings_; }
  const IndexType& type() const;

  /// So many vectors like its own, with no data.
  Source shape_of(std::size_t count) const;
  std::span<const SegmentFiles> segments() const { return segments_; }
  const ShardMap& shard_map() const { return *shard_map_; }
  const Labels& labels() const { return *labels_; }
  const RecallCurve& recall_curve() const { return recall_curve_; }

  Journal& journal() { return *journal_; }
  const Journal& journal() const { return *journal_; }
  const ReaderLock& reader_lock() const { return *reader_lock_; }

  /// The vectors in the sections, and the number that can be found.
  std::size_t stored_count() const;
  std::size_t count() const;

  Info info() const;

  /// Both write segments again with the log merged in, and return the manifest that is to be published. A merge leaves
  /// alone the shards that the log does not touch.
  Manifest relayout(const Settings& settings, const IndexWriter& writer, const ThreadPool& pool) const;
  Manifest merge(Writing writing, const IndexWriter& writer, const ThreadPool& pool) const;

  MemoryBudget memory_budget(const Settings& settings) const;

  /// The sections that a device holds, for offering them to others.
  std::vector<SectionFile> tier_files() const;

  /// The ids that pass the options' filter and are allowed, whether or not the index holds them.
  IdSet passing(const SearchOptions& options, const Delta& delta) const;

  /// The true answers, by brute force over the stored vectors.
  Neighbours exact_search(const VectorView& queries, const SearchOptions& options, const ThreadPool& pool) const;

 private:
  std::vector<Delta> deltas_of_shards(const Delta& delta, const ThreadPool& pool) const;
  Manifest rewrite(const Settings& settings, Writing writing, const IndexWriter& writer, const ThreadPool& pool) const;

  Manifest manifest_;
  Settings settings_;
  std::unique_ptr<ReaderLock> reader_lock_;
  std::unique_ptr<Journal> journal_;
  std::vector<SegmentFiles> segments_;
  std::unique_ptr<ShardMap> shard_map_;
  std::unique_ptr<Labels> labels_;
  RecallCurve recall_curve_;
};

inline bool is_filtered(const SearchOptions& options) { return !options.filter.empty() || options.allowed; }

/// Runs `read`, and again if a writer published another state meanwhile, which may have taken its files away.
void read_published(const Path& directory, const std::function<void()>& read);

/// Refuses queries that do not fit the index, a k, radius or recall out of range, and a recall beside an effort or a
/// radius.
void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options);

}  // namespace tiervec
