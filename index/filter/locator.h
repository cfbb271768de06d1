// Where each id lies in a segment. It turns a set of ids into the places that a filtered search may use.
#pragma once

#include "index/segment/id_set.h"
#include "index/segment/index_type.h"

namespace tiervec {

class Locator {
 public:
  /// `ids` has the id at each place, or kNoId. Of an id's replicas, the first counts.
  explicit Locator(std::span<const VectorId> ids) : ids_(ids), in_use_(ids.size()) {
    for (NodeId place = 0; place < ids.size(); ++place)
      in_use_[place] = ids[place] != kNoId && find(ids[place]) == place;
  }

  /// kNoNode for an id that is not there.
  NodeId find(VectorId id) const { return ids_.find(id); }

  /// Follows an update in place, which may hand one id's place to another. kNoNode removes an id.
  void move(std::span<const std::pair<VectorId, NodeId>> moves) {
    for (const auto& [id, place] : moves) {
      if (find(id) != kNoNode) in_use_[find(id)] = false;
    }
    for (const auto& [id, place] : moves) {
      ids_.set(id, place);
      if (place != kNoNode) in_use_[place] = true;
    }
  }

  Matches matches(const IdSet& set) const {
    Matches matches{{}, set.is_complement ? in_use_ : std::vector<bool>(in_use_.size())};
    for (const VectorId id : set.listed) {
      const NodeId place = find(id);
      if (place == kNoNode) continue;
      matches.has[place] = !set.is_complement;
      if (!set.is_complement) matches.places.push_back(place);
    }
    std::ranges::sort(matches.places);
    for (NodeId place = 0; set.is_complement && place < in_use_.size(); ++place) {
      if (matches.has[place]) matches.places.push_back(place);
    }
    return matches;
  }

 private:
  IdMap ids_;
  std::vector<bool> in_use_;
};

}  // namespace tiervec
