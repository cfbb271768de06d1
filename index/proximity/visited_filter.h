// Remembers which nodes a query has scored, in a table small enough to stay in the L1 cache.
#pragma once

#include <algorithm>
#include <bit>
#include <utility>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

/// A node pushes out the one that shared its slot. Forgetting costs a second scoring and no more, because the frontier
/// takes no node twice.
///
/// A slot holds the 15 bits of the node's hash that follow the slot's number. The golden ratio spreads numbers so
/// evenly that this tells apart 8,192 nodes for each slot; in a larger graph, under one new node in 32,768 is passed
/// over.
class VisitedFilter {
 public:
  void reset(std::size_t expected_nodes) {
    slots_.resize(std::bit_ceil(std::clamp<std::size_t>(4 * expected_nodes, 1 << 10, 1 << 21)));
    std::memset(slots_.data(), 0, bytes_of(slots_).size());
    shift_ = 48 - std::countr_zero(slots_.size());
  }

  /// Copies to `unvisited` those that are new, and returns how many. It writes up to nodes.size() places.
  std::size_t filter_visited(Nodes nodes, NodeId* unvisited) {
    std::uint16_t* const slots = slots_.data();
    const unsigned shift = shift_;
    std::size_t count = 0;
    for (const NodeId node : nodes) {
      const auto [slot, mark] = locate(node, shift);
      unvisited[count] = node;
      count += std::exchange(slots[slot], mark) != mark ? 1 : 0;
    }
    return count;
  }

  void add(NodeId node) { filter_visited({&node, 1}, &node); }
  bool has(NodeId node) const {
    const auto [slot, mark] = locate(node, shift_);
    return slots_[slot] == mark;
  }

 private:
  static std::pair<std::size_t, std::uint16_t> locate(NodeId node, unsigned shift) {
    const std::uint64_t hash = (node * 0x9E37'79B9'7F4A'7C15) >> shift;
    return {hash >> 16, static_cast<std::uint16_t>(hash | 1)};
  }

  std::vector<std::uint16_t> slots_;
  unsigned shift_ = 0;
};

}  // namespace tiervec
