// The candidate list of a graph search: the closest nodes seen so far, and which of them have been expanded.
#pragma once

#include <bit>
#include <cmath>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

struct Candidate {
  float distance = 0;
  NodeId node = kNoNode;

  bool operator<(const Candidate& other) const {
    return distance < other.distance || (distance == other.distance && node < other.node);
  }
};

/// Nodes, and a distance for each.
struct Scored {
  Nodes nodes;
  const float* distances = nullptr;
};

/// A node must come with the same distance each time it is offered; then it is never in the list twice.
class Frontier {
 public:
  /// One that `may_grow` remembers the candidates that did not fit.
  void reset(std::size_t capacity, bool may_grow = false) {
    keys_.assign(capacity + 1, kEmpty);
    overflow_.clear();
    may_grow_ = may_grow;
    capacity_ = breadth_ = capacity;
    size_ = cursor_ = 0;
  }

  /// Only the closest so many are expanded. The rest are candidates for the answer alone.
  void expand_at_most(std::size_t breadth) { breadth_ = breadth; }
  std::size_t breadth() const { return breadth_; }

  std::size_t size() const { return size_; }
  std::size_t capacity() const { return capacity_; }
  Candidate operator[](std::size_t place) const { return candidate_of(keys_[place]); }

  /// Nothing farther will be expanded.
  float bound() const { return size_ < breadth_ ? INFINITY : (*this)[breadth_ - 1].distance; }

  bool has_unexpanded() const { return cursor_ < std::min(size_, breadth_); }
  Candidate closest_unexpanded() const { return (*this)[cursor_]; }

  Candidate take_closest_unexpanded() {
    const Candidate closest = closest_unexpanded();
    keys_[cursor_] |= kExpanded;
    while (cursor_ < size_ && (keys_[cursor_] & kExpanded) != 0) ++cursor_;
    return closest;
  }

  /// Returns whether the closest node changed.
  bool offer(const Scored& scored) {
    const std::uint64_t closest = keys_[0];
    // Most are too far. They are sifted out with no branch, since which ones cannot be predicted.
    const std::uint64_t limit = may_grow_ ? kEmpty : keys_[capacity_ - 1];
    if (admitted_.size() < scored.nodes.size()) admitted_.resize(scored.nodes.size());
    std::size_t kept = 0;
    for (std::size_t i = 0; i < scored.nodes.size(); ++i) {
      const std::uint64_t key = key_of(scored.distances[i], scored.nodes[i]);
      admitted_[kept] = key;
      kept += key < limit ? 1 : 0;
    }
    for (std::size_t i = 0; i < kept; ++i) insert(admitted_[i]);
    return keys_[0] != closest;
  }

  bool can_grow() const { return !overflow_.empty(); }

  /// Doubles the capacity, and fills it with the best that had not fitted.
  void grow() {
    keys_.back() = kEmpty;
    keys_.resize((breadth_ = capacity_ *= 2) + 1, kEmpty);
    std::vector<std::uint64_t> waiting = std::move(overflow_);
    overflow_.clear();
    std::ranges::sort(waiting);
    for (const std::uint64_t key : waiting) insert(key);
  }

 private:
  // A key is 31 bits of the distance, the node, and a flag. Keys compare as integers.
  static constexpr std::uint64_t kExpanded = 1;
  static constexpr std::uint64_t kEmpty = ~std::uint64_t{0};

  static std::uint64_t key_of(float distance, NodeId node) {
    const auto bits = std::bit_cast<std::int32_t>(distance);
    const auto ordered = static_cast<std::uint32_t>(bits ^ ((bits >> 31) | INT32_MIN));
    return std::uint64_t{ordered >> 1} << 33 | std::uint64_t{node} << 1;
  }

  static Candidate candidate_of(std::uint64_t key) {
    const auto ordered = static_cast<std::int32_t>(key >> 33 << 1);
    return {std::bit_cast<float>(ordered ^ ((~ordered >> 31) | INT32_MIN)), static_cast<NodeId>(key >> 1)};
  }

  void insert(std::uint64_t key) {
    std::uint64_t* place = keys_.data();
    const std::uint64_t unflagged = key & ~kExpanded;
    for (std::size_t length = capacity_ + 1; length > 1; length -= length / 2) {
      place += place[length / 2 - 1] < unflagged ? length / 2 : 0;
    }
    const std::size_t index = place - keys_.data();
    if (index < size_ && *place >> 1 == key >> 1) return;
    std::memmove(place + 1, place, (size_ - index) * sizeof key);
    *place = key;
    if (size_ < capacity_) {
      ++size_;
    } else if (may_grow_) {
      overflow_.push_back(keys_[capacity_]);
    }
    cursor_ = std::min(cursor_, index);
    while (cursor_ < size_ && (keys_[cursor_] & kExpanded) != 0) ++cursor_;
  }

  std::vector<std::uint64_t> keys_;  // sorted, with one spare place at the end for the key that falls off
  std::vector<std::uint64_t> admitted_;
  std::vector<std::uint64_t> overflow_;
  std::size_t capacity_ = 0;
  std::size_t breadth_ = 0;
  std::size_t size_ = 0;
  std::size_t cursor_ = 0;
  bool may_grow_ = false;
};

}  // namespace tiervec
