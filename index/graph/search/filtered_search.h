// One query's search of a graph among the vectors that pass a filter. It takes the cheaper of two ways to gather
// candidates, and both end with the usual reranking:
//  - scoring the codes of all the matches;
//  - a traversal through all nodes that tests those it meets, and then one through the matches alone.
#pragma once

#include <functional>

#include "index/graph/search/reranker.h"
#include "index/graph/search/tier_accessor.h"

namespace tiervec {

class FilteredSearch {
 public:
  /// Starts the query afresh, for a traversal of this breadth, and gives its entry points.
  using Begin = std::function<Scored(std::size_t breadth)>;

  FilteredSearch(const StoredGraph& graph, NeighbourScorer& neighbours, TierAccessor& accessor, Reranker& reranker)
      : graph_(graph), neighbours_(neighbours), accessor_(accessor), reranker_(reranker) {}

  /// Returns false where it is best to read all the matches, since DRAM has no codes.
  bool run(const Matches& matches, const Query& query, std::size_t effort, std::size_t k, const Begin& begin);

 private:
  class FilteringAccessor;

  double degree() const { return graph_.layout.format().list.max_degree; }
  double cost_of_scan() const;
  void scan();
  /// Whether it has found the nearest matches, where they are this share of the nodes.
  bool traverse_for(double share, const Begin& begin);
  std::size_t breadth_for(double share) const;
  std::size_t far_breadth() const;
  bool prefers_scan_to_far_search() const;
  std::size_t matches_in(const Frontier& frontier) const;
  /// Returns the share of matches among the neighbours that it met.
  double follow_matches(std::size_t breadth);
  /// Unless it `tests_all`, it tests only the nodes that could enter the list of matches.
  Scored matches_among(const Scored& scored, bool tests_all);

  const StoredGraph& graph_;
  NeighbourScorer& neighbours_;
  TierAccessor& accessor_;
  Reranker& reranker_;
  const Matches* matches_ = nullptr;
  std::size_t effort_ = 0;
  std::size_t k_ = 0;
  Frontier nearest_;
  Frontier matching_;
  std::vector<NodeId> passing_;
  std::vector<float> passing_distances_;
};

}  // namespace tiervec
