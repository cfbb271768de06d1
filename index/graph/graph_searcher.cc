#include "index/graph/graph_searcher.h"

#include "index/graph/tier_accessor.h"

namespace tiervec {
namespace {

class GraphSearcher final : public Searcher {
 public:
  explicit GraphSearcher(const StoredGraph& graph) : graph_(graph), accessor_(graph) {}

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    if (graph_.entry.nodes.empty()) return;
    effort = std::min<std::size_t>(effort, graph_.layout.format().list.places);
    const std::size_t found_before = results.size();
    frontier_.reset(effort, results.is_range());
    frontier_.offer(accessor_.begin(query, effort, stream, results));
    while (true) {
      traverse(accessor_, frontier_, Window(graph_.options.window, graph_.options.beam));
      rerank(results);
      // Starling's rule: while half of the candidates are in range, more are likely to be just beyond them.
      if (!frontier_.can_grow() || 2 * (results.size() - found_before) < frontier_.capacity()) return;
      frontier_.grow();
    }
  }

 private:
  /// Nodes that were expanded from a list alone have no exact distance yet.
  void rerank(const Collector& results) {
    std::size_t count = frontier_.size();
    if (graph_.options.rerank == GraphSearchOptions::Rerank::kTwoStage && !results.is_range()) {
      const double share = graph_.options.rerank_ratio * static_cast<double>(frontier_.capacity());
      count = std::min(count, std::max(static_cast<std::size_t>(std::ceil(share)), results.k()));
    }
    best_.clear();
    for (std::size_t i = 0; i < count && !accessor_.is_hopeless(frontier_[i]); ++i) best_.push_back(frontier_[i].node);
    accessor_.measure_all(best_);
  }

  const StoredGraph& graph_;
  TierAccessor accessor_;
  Frontier frontier_;
  std::vector<NodeId> best_;
};

}  // namespace

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph) {
  return std::make_unique<GraphSearcher>(graph);
}

}  // namespace tiervec
