#include "index/filter/locator.h"

#include <algorithm>

#include "core/base/error.h"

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

std::shared_ptr<const Bitmap> Locator::places_of(std::span<const VectorId> ids) const {
  std::vector<NodeId> places;
  for (const VectorId id : ids) {
    if (const NodeId place = find(id); place != kNoNode) places.push_back(place);
  }
  return Bitmap::of(std::move(places));
}

std::shared_ptr<const Bitmap> Locator::occupied() const {
  if (index_ != nullptr && index_->size() == places_) return nullptr;
  if (auto made = occupied_.get()) return made;
  const MutexLock lock(making_);
  if (auto made = occupied_.get()) return made;
  std::vector<NodeId> places;
  for (NodeId place = 0; place < ids_.size(); ++place) {
    if (ids_[place] != kNoId) places.push_back(place);
  }
  for (std::size_t rank = 0; index_ != nullptr && rank < index_->size(); ++rank) places.push_back(index_->place(rank));
  occupied_.set(Bitmap::of(std::move(places)));
  return occupied_.get();
}

std::uint64_t Locator::dram_bytes() const {
  const auto made = occupied_.get();
  return ids_.size() * (sizeof(VectorId) + sizeof(std::pair<VectorId, NodeId>)) + (made ? made->bytes() : 0);
}

// One id's place may go to another, so all leave before any arrives.
void Locator::apply(const Patches& patches) {
  occupied_.set(nullptr);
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
