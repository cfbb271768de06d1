// Gathers one query's answer from distances: the best k, or all within a radius.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "index/segment/id_set.h"

namespace tiervec {

/// Ordered by distance, then id, so that runs repeat exactly.
struct Hit {
  float distance = 0;
  VectorId id = kNoId;

  bool operator==(const Hit&) const = default;
  bool operator<(const Hit& other) const {
    return distance < other.distance || (distance == other.distance && id < other.id);
  }
};

/// Distances are the engine's: smaller is better. A vector may be offered more than once, at the same distance.
class Collector {
 public:
  void reset(std::size_t k, std::optional<float> radius) {
    hits_.clear();
    only_ = nullptr;
    k_ = k;
    is_range_ = radius.has_value();
    bound_ = radius.value_or(INFINITY);
  }

  /// Until release(), it takes only these ids. A range search goes on for as long as it finds vectors in range, whoever
  /// they are, so there the others stay until then.
  void confine(const IdSet& ids) { only_ = &ids; }
  void release() {
    if (is_range_) std::erase_if(hits_, [&](const Hit& hit) { return !only_->contains(hit.id); });
    only_ = nullptr;
  }

  /// Forgets the hits of a search for the best k.
  void clear() {
    hits_.clear();
    bound_ = INFINITY;
  }

  bool takes(VectorId id) const { return only_ == nullptr || only_->contains(id); }
  bool is_range() const { return is_range_; }
  std::size_t k() const { return k_; }
  std::size_t size() const { return hits_.size(); }

  /// Nothing farther can enter.
  float bound() const { return bound_; }

  void offer(float distance, VectorId id) {
    if (!(distance <= bound_)) return;
    const Hit hit{distance, id};
    if (is_range_) return hits_.push_back(hit);
    if (!takes(id)) return;
    const auto place = std::lower_bound(hits_.begin(), hits_.end(), hit);
    if (place != hits_.end() && *place == hit) return;
    hits_.insert(place, hit);
    if (hits_.size() > k_) hits_.pop_back();
    if (hits_.size() == k_) bound_ = hits_.back().distance;
  }

  /// Best first, each vector once.
  std::span<const Hit> finish() {
    if (is_range_) {
      std::sort(hits_.begin(), hits_.end());
      hits_.erase(std::unique(hits_.begin(), hits_.end()), hits_.end());
    }
    return hits_;
  }

 private:
  std::vector<Hit> hits_;
  const IdSet* only_ = nullptr;
  std::size_t k_ = 0;
  float bound_ = INFINITY;
  bool is_range_ = false;
};

}  // namespace tiervec
