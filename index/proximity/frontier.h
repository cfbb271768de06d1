// The candidate list of a graph search: the closest nodes seen so far, and which of them have been expanded.
#pragma once

#include <bit>
#include <cmath>
#include <vector>

#include "core/math/sorted_keys.h"
#include "index/proximity/points/candidate.h"

namespace tiervec {

/// Nodes, and a distance for each.
struct Scored {
  Nodes nodes;
  const float* distances = nullptr;
};

/// A node must come with the same distance each time it is offered; then it is never in the list twice.
class Frontier {
 public:
  /// One that `may_grow` remembers all that it was offered.
  void reset(std::size_t capacity, bool may_grow = false) {
    keys_.assign(capacity + kSparePlaces, kNoKey);
    offered_nodes_.clear();
    offered_distances_.clear();
    expanded_.clear();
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
    if (may_grow_) expanded_.push_back(keys_[cursor_]);
    skip_expanded();
    return closest;
  }

  /// Returns whether the closest node changed.
  bool offer(const Scored& scored);

  bool can_grow() const { return size_ == capacity_ && offered_nodes_.size() > size_; }

  /// More room is filled with the best that had not fitted, where those are remembered.
  void resize(std::size_t capacity, std::size_t breadth);
  void grow() { resize(2 * capacity_, 2 * capacity_); }

 private:
  /// 31 bits of the distance, the node, and a flag. Keys compare as integers.
  using Key = std::int64_t;
  static constexpr Key kExpanded = 1;
  static constexpr std::size_t kSparePlaces = kKeysAtOnce + kKeyBlock;

  /// Floats compare as these numbers do. It is its own inverse.
  static std::int32_t ordered(std::int32_t bits) { return bits ^ ((bits >> 31) & INT32_MAX); }

  static Key key_of(float distance, NodeId node) {
    return Key{ordered(std::bit_cast<std::int32_t>(distance)) >> 1} << 33 | Key{node} << 1;
  }

  static Candidate candidate_of(Key key) {
    return {std::bit_cast<float>(ordered(static_cast<std::int32_t>(key >> 33 << 1))), static_cast<NodeId>(key >> 1)};
  }

  std::size_t place_for(Key key) const;
  /// Takes those that fit, and whose keys are above `floor`.
  void admit(const Scored& scored, Key floor);
  void take_admitted(std::size_t count);
  void insert(Key key);
  void merge(std::size_t count);
  void drop_twins();
  void skip_expanded() {
    while (cursor_ < size_ && (keys_[cursor_] & kExpanded) != 0) ++cursor_;
  }

  std::vector<Key> keys_;  // sorted, with spare places at the end for the keys that fall off
  std::vector<Key> admitted_;
  std::vector<NodeId> offered_nodes_;
  std::vector<float> offered_distances_;
  std::vector<Key> expanded_;
  std::size_t capacity_ = 0;
  std::size_t breadth_ = 0;
  std::size_t size_ = 0;
  std::size_t cursor_ = 0;
  bool may_grow_ = false;
};

}  // namespace tiervec
