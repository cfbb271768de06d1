// Searches a graph that is in DRAM: one being built, an entry graph, or the graph of a cluster index's centroids.
#pragma once

#include <array>

#include "index/graph/seen_filter.h"
#include "index/graph/traverse.h"

namespace tiervec {

/// Holds one search's working memory, and afterwards its results.
class MemorySearch {
 public:
  /// `score(Nodes, float* out)` gives the nodes' distances to the target.
  template <typename Score>
  void run(const Adjacency& graph, Nodes entries, std::size_t effort, Score score) {
    frontier_.reset(std::clamp<std::size_t>(graph.count(), 1, effort));
    seen_.reset(frontier_.capacity() * graph.max_degree());
    expanded_.clear();
    unseen_.resize(std::max(graph.max_degree(), entries.size()));
    distances_.resize(unseen_.size());
    Accessor<Score> accessor{*this, graph, score};
    frontier_.offer(accessor.score_unseen(entries));
    // The second place in the window lets a list be fetched while the one before it is scored.
    traverse(accessor, frontier_, Window(Window::Shape::kWidening, 2));
  }

  /// The closest nodes, best first.
  const Frontier& closest() const { return frontier_; }

  /// Every node that was expanded, in that order.
  std::vector<Candidate>& expanded() { return expanded_; }

 private:
  template <typename Score>
  struct Accessor {
    MemorySearch& search;
    const Adjacency& graph;
    Score& score;
    std::size_t arrived = 0;

    void request(Candidate candidate) {
      graph.prefetch_row(candidate.node);
      search.expanded_.push_back(candidate);
    }
    std::size_t in_flight() const { return search.expanded_.size() - arrived; }
    Scored next(float /*bound*/) { return score_unseen(graph[search.expanded_[arrived++].node]); }

    Scored score_unseen(Nodes nodes) {
      const Nodes unseen(search.unseen_.data(), search.seen_.sift(nodes, search.unseen_.data()));
      score(unseen, search.distances_.data());
      return {unseen, search.distances_.data()};
    }
  };

  Frontier frontier_;
  SeenFilter seen_;
  std::vector<Candidate> expanded_;
  std::vector<NodeId> unseen_;
  std::vector<float> distances_;
};

}  // namespace tiervec
