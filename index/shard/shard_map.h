// Which shard a vector belongs in, and which shards a query should ask.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

/// Random shards go by a hash of the id. Shards by nearness each have some centres, in the section "shard_centres" of
/// segment 0, and a vector belongs with the nearest of all centres.
class ShardMap {
 public:
  ShardMap(const Source& source, std::size_t shards, const Settings& settings, const ThreadPool& pool);
  explicit ShardMap(const SegmentFiles& first);
  void write(SegmentWriter& first) const;

  std::size_t shards() const { return shards_; }
  std::uint64_t dram_bytes() const { return bytes_of(centres_).size() + bytes_of(owners_).size(); }
  bool is_by_nearness() const { return !owners_.empty(); }

  /// The shard of each row.
  std::vector<std::uint16_t> assign(const Source& source, const ThreadPool& pool) const;

  /// Fills `order` with every shard, the most promising first.
  void rank(const Query& query, std::vector<std::pair<float, std::uint32_t>>& order) const;

 private:
  std::size_t shards_;
  std::size_t dimension_;
  std::vector<float> centres_;
  std::vector<std::uint32_t> owners_;
};

}  // namespace tiervec
