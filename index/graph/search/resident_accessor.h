// One query's access to lists that are all in DRAM. It reads nothing from a tier, and yields only for prefetches.
#pragma once

#include "index/graph/search/neighbour_scorer.h"

namespace tiervec {

class ResidentAccessor {
 public:
  explicit ResidentAccessor(NeighbourScorer& neighbours) : neighbours_(neighbours) {}

  /// The nodes in `hidden`, which rise, are never expanded.
  void begin(const ResidentLists& lists, ReadStream& stream, Nodes hidden) {
    lists_ = &lists;
    stream_ = &stream;
    hidden_ = hidden;
    expected_ = kNoNode;
    requested_.clear();
  }

  void expect(NodeId node) {
    lists_->prefetch_row(node);
    expected_ = node;
  }

  void request(Candidate candidate) {
    if (std::ranges::binary_search(hidden_, candidate.node)) return;
    if (candidate.node != expected_) {
      lists_->prefetch_row(candidate.node);
      must_wait_ = true;
    }
    requested_.push_back(candidate.node);
  }

  std::size_t in_flight() const { return requested_.size(); }

  Scored next(float /*bound*/) {
    if (std::exchange(must_wait_, false)) stream_->yield_briefly();
    for (const NodeId node : requested_) neighbours_.hop((*lists_)[node]);
    requested_.clear();
    stream_->yield_briefly();  // while the neighbours' codes come
    return neighbours_.score_unvisited();
  }

 private:
  NeighbourScorer& neighbours_;
  const ResidentLists* lists_ = nullptr;
  ReadStream* stream_ = nullptr;
  Nodes hidden_;
  NodeId expected_ = kNoNode;  // its list has been on its way since before the last yield
  bool must_wait_ = false;
  std::vector<NodeId> requested_;
};

}  // namespace tiervec
