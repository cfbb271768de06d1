// Ranks candidates by all the levels of their codes, and reads only those that the codes' known errors leave in doubt.
#pragma once

#include "index/graph/search/code_reader.h"
#include "index/graph/search/vector_reader.h"

namespace tiervec {

class BoundedReranker {
 public:
  BoundedReranker(const StoredGraph& graph, NodeStates& states, CodeReader& codes, VectorReader& vectors)
      : graph_(graph), states_(states), codes_(codes), vectors_(vectors) {}

  /// It allows for errors of so many standard deviations.
  void run(const Frontier& frontier, float deviations);

 private:
  struct Ranked {
    NodeId node = kNoNode;
    Estimate estimate;
    const std::byte* coarse = nullptr;
  };

  void estimate(const Frontier& frontier);
  void read_fine_codes(float deviations);
  void sort();
  void read_possible_answers(float deviations);
  void read_doubtful_answers(float deviations);

  const StoredGraph& graph_;
  NodeStates& states_;
  CodeReader& codes_;
  VectorReader& vectors_;
  std::vector<CodeLevels> levels_;
  std::vector<Estimate> estimates_;
  std::vector<Ranked> ranked_;
  std::vector<NodeId> chosen_;
  std::vector<std::byte> patched_;
};

}  // namespace tiervec
