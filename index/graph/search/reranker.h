// Decides which candidates of a finished traversal have their vectors read, by the option `rerank`.
#pragma once

#include "index/graph/search/vector_reader.h"

namespace tiervec {

class Reranker {
 public:
  Reranker(const StoredGraph& graph, NodeStates& states, VectorReader& vectors);

  /// Whether a method looks at candidates that did not fit the frontier.
  bool needs_overflow(Rerank method) const { return method == Rerank::kThreeStage && filter_; }

  void run(Rerank method, const Query& query, Frontier& frontier);

  /// Reads the first so many candidates.
  void read_best(const Frontier& frontier, std::size_t count);

 private:
  double three_stage_count(const Frontier& frontier) const;
  void read_within_errors(const Frontier& frontier);
  void read_best_by_both_codes(const Query& query, Frontier& frontier, std::size_t count);

  const StoredGraph& graph_;
  NodeStates& states_;
  VectorReader& vectors_;
  std::unique_ptr<CodeScorer> filter_;
  std::vector<NodeId> chosen_;
  std::vector<float> estimates_;
  Frontier ranked_;
};

}  // namespace tiervec
