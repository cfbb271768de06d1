// Decides which candidates of a finished traversal have their vectors read, by the option `rerank`.
#pragma once

#include "index/graph/search/bounded_reranker.h"

namespace tiervec {

class Reranker {
 public:
  Reranker(const StoredGraph& graph, NodeStates& states, CodeReader& codes, VectorReader& vectors);

  /// Empties the frontier, with room for the candidates that the method will want beside `effort`.
  void prepare(Rerank method, std::size_t effort, Frontier& frontier) const;
  /// The capacity that prepare() gives a frontier.
  std::size_t candidates_for(Rerank method, std::size_t effort) const;

  void run(Rerank method, const Query& query, Frontier& frontier);

  /// Reads the first so many candidates.
  void read_best(const Frontier& frontier, std::size_t count);

 private:
  double three_stage_count(const Frontier& frontier) const;
  void read_within_seen_errors(const Frontier& frontier, float deviations);
  /// Every candidate, in the frontier's order in `chosen_`, with its second code's estimate in `estimates_`.
  Scored score_by_filter(const Query& query, const Frontier& frontier);
  void read_union_of_best(const Query& query, const Frontier& frontier, std::size_t count);
  void read_best_by_sum(const Query& query, Frontier& frontier, std::size_t count);

  const StoredGraph& graph_;
  NodeStates& states_;
  VectorReader& vectors_;
  std::optional<BoundedReranker> bounded_;  // where the codes know their errors
  std::unique_ptr<CodeScorer> filter_;
  std::vector<NodeId> chosen_;
  std::vector<float> estimates_;
  Frontier ranked_;
};

}  // namespace tiervec
