// Chooses a node's neighbours from candidates, so that they are near and lie in different directions.
#pragma once

#include <limits>
#include <vector>

#include "index/proximity/frontier.h"

namespace tiervec {

struct PruneRule {
  std::size_t degree = 32;
  /// A candidate is dropped if a chosen neighbour is this many times nearer to it than the node is, in squared
  /// distance. 1 is the rule of NSG and HNSW; Vamana's larger value keeps long edges.
  float alpha = 1.2F;
};

class Pruner {
 public:
  /// `candidates` have their distances to `node`, and are reordered. `distance(a, b)` compares two of them.
  /// The result is nearest first, and lasts until the next call.
  template <typename Distance>
  Nodes prune(NodeId node, std::vector<Candidate>& candidates, const PruneRule& rule, Distance distance) {
    return prune_in_batches(node, candidates, rule, [&](NodeId from, Nodes to, float* out) {
      for (const NodeId other : to) *out++ = distance(from, other);
    });
  }

  /// The same, where `distances(NodeId from, Nodes to, float* out)` compares one with many.
  template <typename Distances>
  Nodes prune_in_batches(NodeId node, std::vector<Candidate>& candidates, const PruneRule& rule, Distances distances) {
    std::erase_if(candidates, [&](const Candidate& candidate) { return candidate.node == node; });
    std::sort(candidates.begin(), candidates.end());
    begin(candidates);
    // The edges that the strictest rule keeps come first, so that looser ones never take their room.
    for (const float alpha : {1.0F, rule.alpha}) {
      for (std::size_t i = 0; i < size_ && chosen_.size() < rule.degree;) {
        if (open_[i].nearest * alpha < open_[i].own) {
          ++i;
          continue;
        }
        chosen_.push_back(open_[i].place);
        if (chosen_.size() == rule.degree) break;
        distances(nodes_[i], Nodes(nodes_).first(size_).subspan(i + 1), distances_.data() + i + 1);
        close_covered(i, rule.alpha);
      }
    }
    std::ranges::sort(chosen_);
    for (NodeId& place : chosen_) place = candidates[place].node;
    return chosen_;
  }

 private:
  /// A candidate that is neither chosen nor ruled out.
  struct Open {
    float own = 0;
    float nearest = INFINITY;  // to the chosen neighbours that are nearer to the node
    std::uint32_t place = 0;
  };

  void begin(std::span<const Candidate> candidates) {
    size_ = candidates.size();
    nodes_.resize(size_);
    open_.resize(size_);
    distances_.resize(size_);
    for (std::uint32_t i = 0; i < size_; ++i) {
      nodes_[i] = candidates[i].node;
      open_[i] = {candidates[i].distance, INFINITY, i};
    }
    chosen_.clear();
  }

  /// Takes out the one just chosen, and those that it rules out. Which they are cannot be predicted, so no branch asks.
  void close_covered(std::size_t chosen, float alpha) {
    std::size_t kept = chosen;
    for (std::size_t i = chosen + 1; i < size_; ++i) {
      const Open one{open_[i].own, std::min(open_[i].nearest, distances_[i]), open_[i].place};
      nodes_[kept] = nodes_[i];
      open_[kept] = one;
      kept += one.nearest * alpha < std::max(one.own, std::numeric_limits<float>::min()) ? 0 : 1;
    }
    size_ = kept;
  }

  std::vector<NodeId> nodes_;
  std::vector<Open> open_;
  std::vector<float> distances_;
  std::size_t size_ = 0;
  std::vector<NodeId> chosen_;
};

}  // namespace tiervec
