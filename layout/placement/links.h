// Every edge of a graph, seen from both of its ends.
#pragma once

#include <numeric>
#include <vector>

#include "core/base/thread_pool.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

class Links {
 public:
  /// With `most`, it takes each node's first so many edges, which are its shortest, and notes their ranks.
  explicit Links(const Adjacency& graph, std::size_t most = SIZE_MAX, const ThreadPool& pool = ThreadPool())
      : starts_(graph.count() + 1) {
    for_each_end(graph, most, pool, [&](NodeId own, NodeId /*other*/, std::size_t /*rank*/) { ++starts_[own]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    ends_.resize(starts_.back());
    if (most != SIZE_MAX) ranks_.resize(starts_.back());
    for_each_end(graph, most, pool, [&](NodeId own, NodeId other, std::size_t rank) {
      ends_[--starts_[own]] = other;
      if (!ranks_.empty()) ranks_[starts_[own]] = std::min<std::size_t>(rank, 0xFF);
    });
  }

  Nodes operator[](NodeId node) const { return {ends_.data() + starts_[node], ends_.data() + starts_[node + 1]}; }

  /// Where the node's i-th link stands in the list that holds the edge; 0 for the shortest.
  std::size_t rank(NodeId node, std::size_t i) const { return ranks_[starts_[node] + i]; }

 private:
  /// Each thread reads all edges in order, and visits the ends that lie in its own range of nodes.
  template <typename Visit>
  static void for_each_end(const Adjacency& graph, std::size_t most, const ThreadPool& pool, Visit visit) {
    constexpr std::size_t kLeastRange = 1024;
    const std::size_t range = std::max(kLeastRange, divide_up(graph.count(), pool.threads()));
    pool.run("", graph.count(), range, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      const auto is_own = [&](NodeId node) { return node - begin < end - begin; };
      for (NodeId node = 0; node < graph.count(); ++node) {
        const Nodes edges = graph[node];
        for (std::size_t rank = 0; rank < std::min(most, edges.size()); ++rank) {
          if (is_own(node)) visit(node, edges[rank], rank);
          if (is_own(edges[rank])) visit(edges[rank], node, rank);
        }
      }
    });
  }

  std::vector<std::size_t> starts_;
  std::vector<NodeId> ends_;
  std::vector<std::uint8_t> ranks_;
};

}  // namespace tiervec
