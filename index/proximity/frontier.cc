#include "index/proximity/frontier.h"

namespace tiervec {

bool Frontier::offer(const Scored& scored) {
  constexpr std::size_t kLongestMerged = 384;  // in a longer list, moving the keys as bytes takes less
  const Key closest = keys_[0];
  if (admitted_.size() < scored.nodes.size() + kKeysAtOnce) admitted_.resize(2 * scored.nodes.size() + kKeysAtOnce);
  // Most are too far. They are sifted out with no branch, since which ones cannot be predicted.
  const Key last = may_grow_ ? kNoKey : keys_[capacity_ - 1];
  const auto limit = std::bit_cast<float>(ordered(static_cast<std::int32_t>(last >> 32) | 1));  // NaN with room left
  Key* const admitted = admitted_.data();
  std::size_t count = 0;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < scored.nodes.size(); ++i) {
    admitted[count] = static_cast<Key>(i);
    count += scored.distances[i] > limit ? 0 : 1;
  }
  if (count == 0) return false;
  for (std::size_t i = 0; i < count; ++i)
    admitted[i] = key_of(scored.distances[admitted[i]], scored.nodes[admitted[i]]);
  if (may_grow_ || capacity_ > kLongestMerged) {
    for (std::size_t i = 0; i < count; ++i) insert(admitted[i]);
  } else {
    merge(count);
  }
  skip_expanded();
  return keys_[0] != closest;
}

void Frontier::resize(std::size_t capacity, std::size_t breadth) {
  const std::size_t kept = std::min(size_, capacity);
  if (may_grow_) overflow_.insert(overflow_.end(), keys_.data() + kept, keys_.data() + size_);
  keys_.resize(size_ = kept);
  keys_.resize((capacity_ = capacity) + kSparePlaces, kNoKey);
  breadth_ = breadth;
  cursor_ = std::min(cursor_, size_);
  std::vector<Key> waiting = std::exchange(overflow_, {});
  std::ranges::sort(waiting);
  for (const Key key : waiting) insert(key);
  skip_expanded();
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
  if (size_ < capacity_) {
    ++size_;
  } else if (may_grow_) {
    overflow_.push_back(keys_[capacity_]);
  }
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
