// Searches a `split` graph for the surroundings of a point that is being inserted or deleted. It reads lists alone.
#pragma once

#include "index/graph/draft.h"

namespace tiervec {

class Scout {
 public:
  explicit Scout(const StoredGraph& graph);

  /// Returns the nodes that a search of this effort expands, and the `met` nearest of all that it scores, nearest
  /// first. The draft then has the lists of the former.
  std::vector<NodeId> explore(std::span<const float> point, Nodes starts, std::size_t effort, std::size_t met,
                              Draft& draft, ReadStream& stream);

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
  Draft* draft_ = nullptr;
  ReadStream* stream_ = nullptr;
  Frontier frontier_;
  Frontier met_;
  SeenFilter seen_;
  std::vector<Candidate> expanded_;
  std::vector<bool> is_read_;
  std::size_t arrived_ = 0;
  std::vector<NodeId> unseen_;
  std::vector<float> estimates_;
};

}  // namespace tiervec
