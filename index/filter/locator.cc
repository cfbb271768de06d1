#include "index/filter/locator.h"

#include <algorithm>

namespace tiervec {

Locator::Locator(std::vector<VectorId> ids) : places_(ids.size()), ids_(std::move(ids)) {
  for (NodeId place = 0; place < places_; ++place) {
    if (map_.find(ids_[place]) != place) ids_[place] = kNoId;
  }
}

NodeId Locator::find(VectorId id) const {
  const NodeId place = index_ != nullptr ? index_->find(id) : map_.find(id);
  if (place != kNoNode && place >= places_)
    fail("section 'id_places' is damaged: it names a place that does not exist");
  return place;
}

VectorId Locator::largest() const {
  return index_ != nullptr && index_->size() > 0 ? index_->id(index_->size() - 1) : map_.largest();
}

Matches Locator::matches(const IdSet& set) const {
  Matches matches{{}, std::vector<bool>(places_)};
  if (set.is_complement) {
    for (std::size_t place = 0; place < ids_.size(); ++place) matches.has[place] = ids_[place] != kNoId;
    for (std::size_t rank = 0; index_ != nullptr && rank < index_->size(); ++rank)
      matches.has.at(index_->place(rank)) = true;
  }
  for (const VectorId id : set.listed) {
    const NodeId place = find(id);
    if (place == kNoNode) continue;
    matches.has[place] = !set.is_complement;
    if (!set.is_complement) matches.places.push_back(place);
  }
  std::ranges::sort(matches.places);
  for (NodeId place = 0; set.is_complement && place < places_; ++place) {
    if (matches.has[place]) matches.places.push_back(place);
  }
  return matches;
}

// One id's place may go to another, so all leave before any arrives.
void Locator::apply(const Patches& patches) {
  for (const auto& [offset, bytes] : patches.ranges()) {
    if (const VectorId old = ids_.at(offset / sizeof old); old != kNoId) map_.set(old, kNoNode);
  }
  for (const auto& [offset, bytes] : patches.ranges()) {
    const auto place = static_cast<NodeId>(offset / sizeof(VectorId));
    ids_[place] = bytes.size() == sizeof(VectorId) ? load<VectorId>(bytes.data()) : kNoId;
    if (ids_[place] != kNoId) map_.set(ids_[place], place);
  }
}

}  // namespace tiervec
