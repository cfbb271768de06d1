// Copies some points of a bounded workspace to DRAM, in one pass. Points that are in DRAM already are used as they are.
#pragma once

#include <optional>

#include "core/threads/shared_bits.h"
#include "index/proximity/points/byte_points.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

/// Its work is in proportion to the points that are wanted, and not to all.
class Gatherer {
 public:
  Gatherer(const BytePoints& all, const Workspace& workspace);

  /// What each point takes that is wanted.
  std::size_t bytes_for_each() const { return copies_ ? all_.point_bytes() + sizeof(NodeId) : 0; }
  std::size_t wanted_count() const { return wanted_count_; }
  std::uint64_t wanted_bytes() const { return wanted_count_ * bytes_for_each(); }

  /// Threads may call it at once.
  void want(Nodes nodes);

  const BytePoints& gather(const ThreadPool& pool);
  NodeId place_of(NodeId node) const {
    if (!copies_) return node;
    const std::size_t word = node / SharedBits::kWordBits;
    return wanted_before_[word] + std::popcount(wanted_.word(word) & (SharedBits::bit_of(node) - 1));
  }
  NodeId node_at(NodeId place) const { return copies_ ? nodes_[place] : place; }

  void clear();

 private:
  /// Visits the number of each word of `wanted_` that has a bit set, in rising order.
  template <typename Visit>
  void for_each_used_word(Visit visit) const;

  const BytePoints& all_;
  bool copies_;
  SharedBits wanted_;
  SharedBits used_words_;
  std::vector<NodeId> wanted_before_;  // for each used word
  std::atomic<std::size_t> wanted_count_ = 0;
  std::vector<NodeId> nodes_;
  std::optional<BytePoints> gathered_;
};

}  // namespace tiervec
