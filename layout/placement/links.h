// Every edge of a graph, seen from both of its ends.
#pragma once

#include <numeric>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

class Links {
 public:
  /// With `most`, it takes each node's first so many edges, which are its shortest, and notes their ranks.
  explicit Links(const Adjacency& graph, std::size_t most = SIZE_MAX) : starts_(graph.count() + 1) {
    const auto edges_of = [&](NodeId node) { return graph[node].first(std::min(most, graph[node].size())); };
    for (NodeId node = 0; node < graph.count(); ++node) {
      starts_[node] += edges_of(node).size();
      for (const NodeId neighbour : edges_of(node)) ++starts_[neighbour];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    ends_.resize(starts_.back());
    if (most != SIZE_MAX) ranks_.resize(starts_.back());
    for (NodeId node = 0; node < graph.count(); ++node) {
      std::size_t rank = 0;
      for (const NodeId neighbour : edges_of(node)) {
        ends_[--starts_[node]] = neighbour;
        ends_[--starts_[neighbour]] = node;
        if (!ranks_.empty()) ranks_[starts_[node]] = ranks_[starts_[neighbour]] = std::min<std::size_t>(rank++, 0xFF);
      }
    }
  }

  Nodes operator[](NodeId node) const { return {ends_.data() + starts_[node], ends_.data() + starts_[node + 1]}; }

  /// Where the node's i-th link stands in the list that holds the edge; 0 for the shortest.
  std::size_t rank(NodeId node, std::size_t i) const { return ranks_[starts_[node] + i]; }

 private:
  std::vector<std::size_t> starts_;
  std::vector<NodeId> ends_;
  std::vector<std::uint8_t> ranks_;
};

}  // namespace tiervec
