#include "index/proximity/frontier.h"

namespace tiervec {

bool Frontier::offer(const Scored& scored) {
  const Key closest = keys_[0];
  if (may_grow_) {
    offered_nodes_.insert(offered_nodes_.end(), scored.nodes.begin(), scored.nodes.end());
    offered_distances_.insert(offered_distances_.end(), scored.distances, scored.distances + scored.nodes.size());
  }
  admit(scored, INT64_MIN);
  return keys_[0] != closest;
}

void Frontier::admit(const Scored& scored, Key floor) {
  if (admitted_.size() < scored.nodes.size() + kKeysAtOnce) admitted_.resize(2 * scored.nodes.size() + kKeysAtOnce);
  const Key last = keys_[capacity_ - 1];
  const auto limit = std::bit_cast<float>(ordered(static_cast<std::int32_t>(last >> 32) | 1));  // NaN with room left
  Key* const admitted = admitted_.data();
  std::size_t count = 0;
  for (std::size_t first = 0; first < scored.nodes.size(); first += kMostCompared) {
    const std::span distances(scored.distances + first, std::min(kMostCompared, scored.nodes.size() - first));
    for (std::uint64_t near = not_above(limit, distances); near != 0; near &= near - 1) {
      const std::size_t i = first + std::countr_zero(near);
      admitted[count] = key_of(scored.distances[i], scored.nodes[i]);
      count += admitted[count] > floor ? 1 : 0;
    }
  }
  take_admitted(count);
}

void Frontier::take_admitted(std::size_t count) {
  constexpr std::size_t kLongestMerged = 384;  // in a longer list, moving the keys as bytes takes less
  if (count == 0) return;
  if (capacity_ > kLongestMerged) {
    for (std::size_t i = 0; i < count; ++i) insert(admitted_[i]);
  } else {
    merge(count);
  }
  skip_expanded();
}

void Frontier::resize(std::size_t capacity, std::size_t breadth) {
  const bool refills = may_grow_ && capacity > capacity_ && size_ == capacity_;
  keys_.resize(size_ = std::min(size_, capacity));
  keys_.resize((capacity_ = capacity) + kSparePlaces, kNoKey);
  breadth_ = breadth;
  cursor_ = std::min(cursor_, size_);
  if (!refills) return;
  const Key floor = keys_[size_ - 1] | kExpanded;
  admitted_.resize(std::max(admitted_.size(), expanded_.size() + kKeysAtOnce));
  const auto has_fallen_off = [&](Key key) { return key > floor; };
  take_admitted(std::ranges::copy_if(expanded_, admitted_.begin(), has_fallen_off).out - admitted_.begin());
  // The last to come tend to be the nearest, and keep the rest out.
  for (std::size_t end = offered_nodes_.size(), first = 0; end > 0; end = first) {
    first = end - std::min(end, kMostCompared);
    admit({Nodes(offered_nodes_).subspan(first, end - first), &offered_distances_[first]}, floor);
  }
}

std::size_t Frontier::place_for(Key key) const {
  const Key* place = keys_.data();
  const Key unflagged = key & ~kExpanded;
  for (std::size_t length = capacity_ + 1; length > 1; length -= length / 2) {
    place += place[length / 2 - 1] < unflagged ? length / 2 : 0;
  }
  return place - keys_.data();
}

void Frontier::insert(Key key) {
  const std::size_t index = place_for(key);
  Key* const place = &keys_[index];
  if (index < size_ && *place >> 1 == key >> 1) return;
  std::memmove(place + 1, place, (size_ - index) * sizeof key);
  *place = key;
  size_ = std::min(size_ + 1, capacity_);
  cursor_ = std::min(cursor_, index);
}

void Frontier::merge(std::size_t count) {
  Key* const admitted = admitted_.data();
  std::fill_n(admitted + count, kKeysAtOnce, kNoKey);
  const std::size_t first = place_for(*std::min_element(admitted, admitted + count));
  cursor_ = std::min(cursor_, first);
  for (std::size_t done = 0; done < count; done += kKeysAtOnce) {
    const bool has_twins = merge_keys(keys_.data(), first, size_ + kKeysAtOnce, admitted + done);
    size_ = std::min(capacity_, size_ + std::min(kKeysAtOnce, count - done));
    if (has_twins) drop_twins();
  }
}

// Of a node's two keys, the one that has been expanded is the later.
void Frontier::drop_twins() {
  const auto are_twins = [](Key a, Key b) { return a >> 1 == b >> 1; };
  auto end = std::lower_bound(keys_.begin(), keys_.end(), kNoKey);
  for (auto twin = keys_.begin(); (twin = std::adjacent_find(twin, end, are_twins)) != end;) {
    end = std::copy(twin + 1, end, twin);
    *end = kNoKey;
  }
  size_ = std::min<std::size_t>(capacity_, end - keys_.begin());
}

}  // namespace tiervec
