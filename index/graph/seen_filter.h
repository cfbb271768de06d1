// Remembers which nodes a query has scored, in a table small enough to stay in the L1 cache.
#pragma once

#include <bit>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

/// A node pushes out the one that shared its slot. Forgetting costs a second scoring and no more, because the frontier
/// takes no node twice.
class SeenFilter {
 public:
  void reset(std::size_t expected_nodes) {
    slots_.assign(std::bit_ceil(std::clamp<std::size_t>(expected_nodes, 256, 1 << 20)), kNoNode);
    shift_ = 32 - std::countr_zero(slots_.size());
  }

  /// Copies to `unseen` those that are new, and returns how many. It writes up to nodes.size() places.
  std::size_t sift(Nodes nodes, NodeId* unseen) {
    NodeId* const slots = slots_.data();
    const unsigned shift = shift_;
    std::size_t count = 0;
    for (const NodeId node : nodes) {
      NodeId& slot = slots[(node * 0x9E37'79B1U) >> shift];
      const bool is_new = slot != node;
      slot = unseen[count] = node;
      count += is_new ? 1 : 0;
    }
    return count;
  }

 private:
  std::vector<NodeId> slots_;
  unsigned shift_ = 0;
};

}  // namespace tiervec
