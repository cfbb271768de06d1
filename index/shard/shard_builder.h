// Cuts a build into shards, and spreads those over the communicator. The ranks share the data file and the index
// directory.
#pragma once

#include "index/shard/query_sample.h"
#include "index/shard/shard_map.h"
#include "runtime/communicator.h"

namespace tiervec {

class ShardBuilder {
 public:
  /// Refuses options that contradict each other or the data. All four must outlive it.
  ShardBuilder(const Source& source, const QuerySample& queries, const Settings& settings, const ThreadPool& pool);

  /// Returns the manifest that is to be published.
  Manifest lead(const IndexWriter& writer) const;

  /// Builds the shards that the leader asks for, until it has all that it needs.
  void follow(const Path& directory) const;

  /// Fails if the disk cannot hold the index. It reads no vector.
  void check_disk(const IndexWriter& writer) const;

 private:
  using Writers = std::function<SegmentWriter(std::size_t shard)>;

  /// The least that the options call for, by an estimate of the bytes on disk.
  std::size_t least_shards() const;
  std::size_t first_guess(const IndexWriter& writer) const;
  std::size_t shards_for(std::uint64_t disk_bytes, std::size_t least) const;

  /// The segments that this rank does not own are left empty.
  Manifest build_own(std::size_t shards, const Writers& writers) const;
  /// `shards` is 0 for a trial, which gets no recall curve.
  void build_one(const Source& part, std::size_t shards, const MemoryBudget& memory, SegmentWriter& segment) const;

  Source source_;
  const QuerySample& queries_;
  const Settings& settings_;
  const ThreadPool& pool_;
  std::uint64_t raw_bytes_;
  std::uint64_t shard_disk_;
  std::uint64_t shard_memory_;
};

/// What each shard of an index with these raw bytes may keep in DRAM.
MemoryBudget shard_budget(const Settings& settings, std::uint64_t raw_bytes, const ShardMap& map);

}  // namespace tiervec
