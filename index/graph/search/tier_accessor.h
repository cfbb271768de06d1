// One query's access to the lists of a stored graph. A list comes from the cache, from a kept page, or by a read.
#pragma once

#include "index/graph/search/page_expander.h"

namespace tiervec {

class TierAccessor {
 public:
  TierAccessor(const StoredGraph& graph, NodeStates& states, NeighbourScorer& neighbours, VectorReader& vectors)
      : graph_(graph),
        states_(states),
        neighbours_(neighbours),
        vectors_(vectors),
        pages_(graph, states, neighbours, vectors) {}

  void begin(ReadStream& stream);

  void expect(NodeId node) const {
    graph_.resident ? graph_.resident->prefetch_row(node) : graph_.lists.table->expect(node);
  }
  void request(Candidate candidate);
  std::size_t in_flight() const { return cache_hits_.size() + kept_hits_.size() + (awaited_.size() - arrived_); }
  Scored next(float bound);

  /// Until the next query, it passes over the nodes whose estimates are above `limit`.
  void confine(float limit) { limit_ = limit; }
  bool is_confined() const { return limit_.has_value(); }
  bool admits(Candidate candidate) const { return !limit_ || !(candidate.distance > *limit_); }

 private:
  void take_hits();
  void take_arrival(float bound);
  void take(const NodeView& node);
  bool is_block_awaited(const ByteRange& range) const;

  const StoredGraph& graph_;
  NodeStates& states_;
  NeighbourScorer& neighbours_;
  VectorReader& vectors_;
  PageExpander pages_;
  ReadStream* stream_ = nullptr;
  std::optional<float> limit_;
  std::vector<NodeView> cache_hits_;
  std::vector<NodeId> kept_hits_;  // their lists are resident, or kept by this query
  std::vector<NodeId> awaited_;
  std::size_t arrived_ = 0;
  bool has_searched_kept_ = false;  // since the last read was asked for
  std::vector<std::byte> patched_;
};

}  // namespace tiervec
