// One query's access to codes by their nodes: in DRAM, read from a tier, or kept from where the query met them.
#pragma once

#include "index/graph/search/node_states.h"
#include "index/graph/stored/stored_graph.h"

namespace tiervec {

class CodeReader {
 public:
  explicit CodeReader(const StoredGraph& graph)
      : graph_(graph),
        code_bytes_(graph.codes.quantizer().code_bytes()),
        scorer_(graph.codes.quantizer().make_scorer(graph.options.scoring)) {}

  void begin(const Query& query, ReadStream& stream);
  CodeScorer& scorer() { return *scorer_; }
  WorkCounts& counts() const { return stream_->counts(); }

  /// Starts to fetch codes from DRAM.
  void expect(Nodes nodes) const {
    if (graph_.codes.is_resident()) graph_.codes.prefetch(nodes);
  }

  /// From a tier, the stream must have nothing else in flight, and nodes that rise may share reads.
  void score(Nodes nodes, float* out) {
    counts().codes_scored += nodes.size();
    graph_.codes.is_resident() ? scorer_->score(graph_.codes.data(), nodes, out) : score_from_tier(nodes, out);
  }

  /// Copies a code that levels_of() may be asked for, and says whether it is new.
  bool keep(NodeId node, const std::byte* code);
  void forget_kept();
  /// Of each candidate. They last until the next call of any other function.
  void levels_of(const Frontier& frontier, std::vector<CodeLevels>& out);

 private:
  void score_from_tier(Nodes nodes, float* out);

  const StoredGraph& graph_;
  std::size_t code_bytes_;
  std::unique_ptr<CodeScorer> scorer_;
  ReadStream* stream_ = nullptr;
  RowReader reader_;
  std::vector<NodeId> missing_;
  NodeStates kept_at_;
  std::vector<std::byte> kept_;
};

}  // namespace tiervec
