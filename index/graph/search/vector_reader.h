// One query's exact distances: to the vectors that its traversal brings, and to those that it reads afterwards.
#pragma once

#include "index/graph/search/node_states.h"
#include "index/graph/stored/stored_graph.h"

namespace tiervec {

class VectorReader {
 public:
  VectorReader(const StoredGraph& graph, NodeStates& states);

  void begin(const Query& query, ReadStream& stream, Collector& results);
  Collector& results() const { return *results_; }
  ReadStream& stream() const { return *stream_; }

  /// Offers the node's exact distance to the results, unless that has been done. The view has its vector.
  void offer(const NodeView& node) {
    NodeState& state = states_[node.node];
    if (state.is_exact) return;
    const float exact = state.set_exact(exact_distance(node));
    const VectorId id = graph_.layout.format().vector.id_of(node.vector, node.node);
    if (id >= 0) results_->offer(exact, id, node.node);
  }

  float exact_distance(const NodeView& node) {
    ++stream_->counts().vectors_scored;
    return graph_.codec ? decoded_distance(node.vector) : query_->distance_to(node.vector);
  }

  /// Offers those of `nodes` that have no exact distance yet. The reads of all that are not cached are in flight
  /// together.
  void read_and_offer(std::vector<NodeId>& nodes);

  /// Searcher::read().
  void read(Nodes places, ReadStream& stream, const Searcher::Visit& visit);

 private:
  void offer_cached(const VectorCache& cache, Nodes nodes);
  float decoded_distance(const std::byte* vector);

  const StoredGraph& graph_;
  NodeStates& states_;
  const Query* query_ = nullptr;
  ReadStream* stream_ = nullptr;
  Collector* results_ = nullptr;
  std::vector<NodeView> co_located_;
  std::vector<std::byte> patched_;
  std::vector<float> decoded_;
  std::optional<Query> float_query_;
};

}  // namespace tiervec
