// Prunes the many candidates that PiPNN finds for a node to its list.
#pragma once

#include "index/proximity/points/byte_points.h"
#include "index/proximity/prune.h"

namespace tiervec {

class ListMaker {
 public:
  explicit ListMaker(const PruneRule& rule) : rule_(rule) {}

  /// The node is not among the candidates. The result is nearest first, and lasts until the next call.
  Nodes choose(NodeId node, Nodes candidates, const BytePoints& points);

 private:
  void keep_nearest_in_each_direction(const ByteMatrix& points, NodeId node);
  void sort();
  void open(const ByteMatrix& points);

  PruneRule rule_;
  std::vector<float> distances_;
  std::vector<Candidate> scored_;
  std::vector<Candidate> spare_;
  std::vector<std::int32_t> keys_;
  std::vector<std::int32_t> ranks_;
  OpenCandidates open_;
  std::vector<NodeId> chosen_;
};

}  // namespace tiervec
