// Gathers one query's answer from distances: the best k, or all within a radius.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "index/segment/matches.h"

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
  using IsHidden = std::function<bool(VectorId)>;

  void reset(std::size_t k, std::optional<float> radius) {
    hits_.clear();
    refused_.clear();
    only_ = nullptr;
    is_hidden_ = nullptr;
    is_resumed_ = false;
    rank_ = k;
    k_ = k;
    is_range_ = radius.has_value();
    bound_ = radius.value_or(INFINITY);
  }

  /// Until release(), it takes only these matches, and none that is hidden. Either may be null. A range search goes on
  /// for as long as it finds vectors in range, whoever they are, so there the others stay until then.
  void confine(const Matches* only, const IsHidden* is_hidden) {
    only_ = only;
    is_hidden_ = is_hidden;
  }
  void release() {
    if (is_range_) std::erase_if(hits_, [&](const Hit& hit) { return !takes(hit.id); });
    confine(nullptr, nullptr);
  }

  /// How many hidden vectors were offered within bound().
  std::size_t count_refused() {
    std::erase_if(refused_, [&](const Hit& hit) { return hit.distance > bound_; });
    std::ranges::sort(refused_, {}, &Hit::id);
    const auto same_id = [](const Hit& a, const Hit& b) { return a.id == b.id; };
    refused_.erase(std::unique(refused_.begin(), refused_.end(), same_id), refused_.end());
    return refused_.size();
  }

  /// Starts a search from answers that were found elsewhere, with so many hidden vectors known to come before the best
  /// k.
  void restart(std::span<const Hit> found, std::size_t refused) {
    hits_.assign(found.begin(), found.end());
    refused_.clear();
    rank_ = k_ + refused;
    bound_ = hits_.size() == k_ ? hits_.back().distance : INFINITY;
  }

  /// Searches again for more, and keeps the answers so far, whose distances must be exact.
  void resume(std::size_t refused) {
    refused_.clear();
    rank_ = k_ + refused;
    is_resumed_ = true;
  }
  /// Whether resume() has kept this one, which then need not be read again.
  bool has_kept(VectorId id) const { return is_resumed_ && std::ranges::find(hits_, id, &Hit::id) != hits_.end(); }
  bool is_confined() const { return only_ != nullptr || is_hidden_ != nullptr; }

  /// A vector's place, where it is known, spares a filter the search for it.
  bool takes(VectorId id, NodeId place = kNoNode) const { return passes(id, place) && !hides(id); }
  bool is_range() const { return is_range_; }
  std::size_t k() const { return k_; }
  /// The rank that the k-th answer is expected to have among all stored vectors.
  std::size_t rank() const { return rank_; }
  std::size_t size() const { return hits_.size(); }

  /// Nothing farther can enter.
  float bound() const { return bound_; }

  void offer(float distance, VectorId id, NodeId place = kNoNode) {
    if (!(distance <= bound_)) return;
    const Hit hit{distance, id};
    if (is_range_) return hits_.push_back(hit);
    if (!passes(id, place)) return;
    if (hides(id)) return refused_.push_back(hit);
    const auto next = std::lower_bound(hits_.begin(), hits_.end(), hit);
    if (next != hits_.end() && *next == hit) return;
    hits_.insert(next, hit);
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
  bool passes(VectorId id, NodeId place) const {
    return only_ == nullptr || (place == kNoNode ? only_->has_id(id) : only_->has(place));
  }
  bool hides(VectorId id) const { return is_hidden_ != nullptr && (*is_hidden_)(id); }

  std::vector<Hit> hits_;
  std::vector<Hit> refused_;
  const Matches* only_ = nullptr;
  const IsHidden* is_hidden_ = nullptr;
  std::size_t k_ = 0;
  std::size_t rank_ = 0;
  float bound_ = INFINITY;
  bool is_range_ = false;
  bool is_resumed_ = false;
};

}  // namespace tiervec
