// What one query knows of each node whose record it has asked for or met. Unlike the VisitedFilter, it never forgets.
#pragma once

#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

struct NodeState {
  NodeId node = kNoNode;
  std::uint32_t kept_at = 0;  ///< Where its list or code is among those that the query keeps, if it `is_kept`.
  float distance = 0;         ///< If it `is_exact`.
  bool is_requested = false;
  bool is_expanded = false;
  bool is_kept = false;
  bool is_exact = false;  ///< Its exact distance is known, and has been offered if it could be an answer.

  float set_exact(float exact) {
    is_exact = true;
    return distance = exact;
  }
};

class NodeStates {
 public:
  void clear() {
    for (const std::uint32_t slot : used_) slots_[slot] = {};
    used_.clear();
  }

  /// The reference lasts until the next call.
  NodeState& operator[](NodeId node) {
    if (2 * used_.size() >= slots_.size()) grow();
    return find(node);
  }

 private:
  NodeState& find(NodeId node) {
    const std::uint32_t hash = node * 0x9E37'79B1U;
    auto slot = static_cast<std::uint32_t>(std::uint64_t{hash} * slots_.size() >> 32);
    while (slots_[slot].node != node && slots_[slot].node != kNoNode) slot = (slot + 1) & (slots_.size() - 1);
    if (slots_[slot].node == kNoNode) used_.push_back(slot);
    slots_[slot].node = node;
    return slots_[slot];
  }

  void grow() {
    std::vector<NodeState> old(std::max<std::size_t>(2 * slots_.size(), 256));
    old.swap(slots_);
    used_.clear();
    for (const NodeState& state : old) {
      if (state.node != kNoNode) find(state.node) = state;
    }
  }

  std::vector<NodeState> slots_;
  std::vector<std::uint32_t> used_;
};

}  // namespace tiervec
