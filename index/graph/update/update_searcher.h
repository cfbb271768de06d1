// Searches a `split` graph for the surroundings of a point that is being inserted or deleted. It reads lists alone.
#pragma once

#include "index/graph/update/pending_edits.h"

namespace tiervec {

class UpdateSearcher {
 public:
  explicit UpdateSearcher(const StoredGraph& graph);

  /// Returns the nodes that a search of this effort expands, and the `met` nearest of all that it scores, nearest
  /// first. The edits then have the lists of the former.
  std::vector<NodeId> explore(std::span<const float> point, Nodes starts, std::size_t effort, std::size_t met,
                              PendingEdits& edits, ReadStream& stream);

  // It is the traversal's accessor.
  void request(Candidate candidate);
  std::size_t in_flight() const { return expanded_.size() - arrived_; }
  Scored next(float bound);

 private:
  Scored score(Nodes nodes);

  const StoredGraph& graph_;
  Query query_;
  std::unique_ptr<CodeScorer> scorer_;
  EntrySearch entry_;
  PendingEdits* edits_ = nullptr;
  ReadStream* stream_ = nullptr;
  Frontier frontier_;
  Frontier met_;
  VisitedFilter visited_;
  std::vector<Candidate> expanded_;
  std::vector<bool> is_read_;
  std::size_t arrived_ = 0;
  std::vector<NodeId> unvisited_;
  std::vector<float> estimates_;
};

}  // namespace tiervec
