// Chooses a node's neighbours from candidates, so that they are near and lie in different directions.
#pragma once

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
    std::sort(candidates.begin(), candidates.end());
    progress_.assign(candidates.size(), {});
    chosen_.clear();
    // The edges that the strictest rule keeps come first, so that looser ones never take their room.
    for (const float alpha : {1.0F, rule.alpha}) {
      for (std::size_t i = 0; i < candidates.size() && chosen_.size() < rule.degree; ++i) {
        const auto [own_distance, candidate] = candidates[i];
        Progress& state = progress_[i];
        if (state.chosen || candidate == node) continue;
        const auto is_covered = [&, reach = own_distance] {
          return state.nearest * alpha < reach || state.nearest == 0;
        };
        for (; state.compared < chosen_.size() && !is_covered(); ++state.compared) {
          const std::uint32_t other = chosen_[state.compared];
          if (other < i) state.nearest = std::min(state.nearest, distance(candidates[other].node, candidate));
        }
        state.chosen = !is_covered();
        if (state.chosen) chosen_.push_back(i);
      }
    }
    std::ranges::sort(chosen_);
    for (NodeId& place : chosen_) place = candidates[place].node;
    return chosen_;
  }

 private:
  struct Progress {
    float nearest = INFINITY;  // to the chosen neighbours that it has been compared with
    std::uint32_t compared = 0;
    bool chosen = false;
  };

  std::vector<Progress> progress_;
  std::vector<NodeId> chosen_;
};

}  // namespace tiervec
