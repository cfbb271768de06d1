// Makes use of the nodes that are co-located with one that was read: it expands the best, and keeps the others' lists.
#pragma once

#include "index/graph/search/neighbour_scorer.h"
#include "index/graph/search/vector_reader.h"

namespace tiervec {

class PageExpander {
 public:
  PageExpander(const StoredGraph& graph, NodeStates& states, NeighbourScorer& neighbours, VectorReader& vectors)
      : graph_(graph), states_(states), neighbours_(neighbours), vectors_(vectors) {}

  void begin();

  /// The node will be expanded when the block that another node has asked for comes.
  void coalesce(NodeId node) { coalesced_.push_back(node); }

  /// `block` was read for `asked`. `bound` is the frontier's.
  void take(NodeId asked, Bytes block, float bound);

  void expand_kept(NodeId node);

  /// DiskANN++'s pagesearch, which expands the closest kept nodes while `reads` are pending.
  bool can_search_kept() const { return !kept_heap_.empty(); }
  void search_kept(std::size_t reads);

 private:
  void rank(float bound);
  void keep(const NodeView& node);
  std::size_t page_share() const;

  const StoredGraph& graph_;
  NodeStates& states_;
  NeighbourScorer& neighbours_;
  VectorReader& vectors_;
  std::vector<NodeId> coalesced_;
  std::vector<NodeView> co_located_;
  std::vector<NodeId> without_vectors_;
  std::vector<Candidate> ranked_;     // each node is a place in co_located_
  std::vector<NodeId> kept_;          // lists, each after its length
  std::vector<Candidate> kept_heap_;  // by negated distance
};

}  // namespace tiervec
