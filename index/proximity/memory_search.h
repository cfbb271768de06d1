// Searches a graph that is in DRAM: one being built, an entry graph, or the graph of a cluster index's centroids.
#pragma once

#include <array>

#include "index/proximity/traverse.h"
#include "index/proximity/visited_filter.h"

namespace tiervec {

/// Holds one search's working memory, and afterwards its results.
class MemorySearch {
 public:
  /// `score(Nodes, float* out)` gives the nodes' distances to the target. `Lists` is an Adjacency, or reads like one.
  template <typename Lists, typename Score>
  void run(const Lists& graph, Nodes entries, std::size_t effort, Score score) {
    frontier_.reset(std::clamp<std::size_t>(graph.count(), 1, effort));
    visited_.reset(frontier_.capacity() * graph.max_degree());
    expanded_.clear();
    unvisited_.resize(std::max(graph.max_degree(), entries.size()));
    distances_.resize(unvisited_.size());
    Accessor<Lists, Score> accessor{*this, graph, score};
    frontier_.offer(accessor.score_unvisited(entries));
    // The second place in the window lets a list be fetched while the one before it is scored.
    traverse(accessor, frontier_, Window(WindowShape::kWidening, 2));
  }

  /// The closest nodes, best first.
  const Frontier& closest() const { return frontier_; }

  /// Every node that was expanded, in that order.
  std::vector<Candidate>& expanded() { return expanded_; }

 private:
  template <typename Lists, typename Score>
  struct Accessor {
    MemorySearch& search;
    const Lists& graph;
    Score& score;
    std::size_t arrived = 0;

    void request(Candidate candidate) {
      graph.prefetch_row(candidate.node);
      search.expanded_.push_back(candidate);
    }
    std::size_t in_flight() const { return search.expanded_.size() - arrived; }
    Scored next(float /*bound*/) { return score_unvisited(graph[search.expanded_[arrived++].node]); }

    Scored score_unvisited(Nodes nodes) {
      const Nodes unvisited(search.unvisited_.data(), search.visited_.filter_visited(nodes, search.unvisited_.data()));
      score(unvisited, search.distances_.data());
      return {unvisited, search.distances_.data()};
    }
  };

  Frontier frontier_;
  VisitedFilter visited_;
  std::vector<Candidate> expanded_;
  std::vector<NodeId> unvisited_;
  std::vector<float> distances_;
};

}  // namespace tiervec
