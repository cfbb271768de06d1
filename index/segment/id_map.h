// Finds the place of a user's id, in DRAM. It is for a segment that has no IdIndex.
#pragma once

#include <algorithm>
#include <span>
#include <unordered_map>
#include <vector>

#include "layout/graph/adjacency.h"
#include "tiervec/types.h"

namespace tiervec {

class IdMap {
 public:
  /// `ids` has the id at each place, or kNoId.
  explicit IdMap(std::span<const VectorId> ids) {
    for (NodeId place = 0; place < ids.size(); ++place) {
      if (ids[place] != kNoId) sorted_.emplace_back(ids[place], place);
    }
    std::sort(sorted_.begin(), sorted_.end());
    if (!sorted_.empty()) largest_ = sorted_.back().first;
  }

  /// kNoNode for an id that is not there.
  NodeId find(VectorId id) const {
    if (const auto changed = changed_.find(id); changed != changed_.end()) return changed->second;
    const auto found = std::lower_bound(sorted_.begin(), sorted_.end(), std::pair(id, NodeId{0}));
    return found != sorted_.end() && found->first == id ? found->second : kNoNode;
  }

  void set(VectorId id, NodeId place) {
    changed_[id] = place;
    largest_ = std::max(largest_, id);
  }

  /// Of all that it has held.
  VectorId largest() const { return largest_; }

 private:
  std::vector<std::pair<VectorId, NodeId>> sorted_;
  std::unordered_map<VectorId, NodeId> changed_;
  VectorId largest_ = kNoId;
};

}  // namespace tiervec
