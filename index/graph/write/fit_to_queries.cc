#include "index/graph/write/fit_to_queries.h"

#include "core/math/sample.h"
#include "index/graph/stored/stored_graph.h"
#include "index/proximity/connect.h"
#include "index/proximity/points/point_map.h"

namespace tiervec {
namespace {

constexpr std::size_t kFittedAnswers = 64;
/// The answers that a usual search misses are the ones that need edges, so this one is far longer.
constexpr std::size_t kFittingEffort = 6 * kFittedAnswers;
/// An answer gets this many edges from better ones; one of the leading answers, from others of those.
constexpr std::size_t kEdgesToAnswer = 2;
constexpr std::size_t kLeadingAnswers = 10;

/// A query's best nodes, best first.
struct SampleAnswers {
  std::vector<NodeId> nodes;
  std::vector<std::vector<NodeId>> hosts;  // for each, the nodes that an edge to it may come from, nearest first
};

SampleAnswers find_answers(const Graph& graph, const Source& source, const Query& query, MemorySearch& search) {
  const VectorView& vectors = source.vectors;
  search.run(graph.adjacency, {&graph.medoid, 1}, kFittingEffort, [&](Nodes nodes, float* out) {
    for (const NodeId node : nodes) *out++ = query.distance_to(row_of(vectors, node));
  });
  SampleAnswers answers;
  const std::size_t count = std::min(kFittedAnswers, search.closest().size());
  for (std::size_t i = 0; i < count; ++i) answers.nodes.push_back(search.closest()[i].node);
  const std::vector<float> values = load_rows(vectors, answers.nodes, source.metric);
  const VectorView points = view_of(values, vectors.dimension);
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, points.type, points.type);
  std::vector<Candidate> hosts;
  for (std::size_t i = 0; i < count; ++i) {
    hosts.clear();
    for (std::size_t j = 0; j < std::min(std::max(i, kLeadingAnswers), count); ++j) {
      if (j != i) hosts.push_back({kernel(row_of(points, i), row_of(points, j), points.dimension), answers.nodes[j]});
    }
    std::sort(hosts.begin(), hosts.end());
    std::ranges::transform(hosts, std::back_inserter(answers.hosts.emplace_back()), &Candidate::node);
  }
  return answers;
}

/// Edges that a query needs are pinned at the end of their lists, where those of later queries do not displace them.
class EdgeFitter {
 public:
  explicit EdgeFitter(Adjacency& graph)
      : graph_(graph), most_pinned_(std::min<std::size_t>(graph.max_degree() / 2, UINT8_MAX)), pinned_(graph.count()) {}

  void lead_to(NodeId node, Nodes hosts) {
    std::size_t edges = 0;
    for (const bool is_new : {false, true}) {
      for (const NodeId host : hosts) {
        if (edges == kEdgesToAnswer) return;
        const Nodes list = graph_[host];
        const std::size_t place = std::ranges::find(list, node) - list.begin();
        if (is_new != (place == list.size())) continue;
        const bool is_safe =
            !is_new && (place < graph_.max_degree() - most_pinned_ || place >= list.size() - pinned_[host]);
        edges += is_safe || pin(host, node) ? 1 : 0;
      }
    }
  }

 private:
  bool pin(NodeId host, NodeId node) {
    if (pinned_[host] == most_pinned_) return false;
    list_.assign(graph_[host].begin(), graph_[host].end());
    std::erase(list_, node);
    if (list_.size() == graph_.max_degree()) list_.erase(list_.end() - pinned_[host] - 1);
    list_.push_back(node);
    graph_.assign(host, list_);
    ++pinned_[host];
    return true;
  }

  Adjacency& graph_;
  std::size_t most_pinned_;
  std::vector<std::uint8_t> pinned_;
  std::vector<NodeId> list_;
};

}  // namespace

GraphParameters fitted_parameters(Metric metric, const WriteContext& context) {
  GraphParameters parameters = graph_parameters(context.settings);
  parameters.weights = query_weights(context.queries, metric);
  return parameters;
}

Graph fit_edges(Graph graph, const Source& source, const VectorView& queries, const ThreadPool& pool) {
  constexpr std::size_t kQueriesInBatch = 128;
  constexpr std::size_t kNodesForEachQuery = 4;  // so that a small graph is not fitted for longer than it was built
  const std::vector<std::uint32_t> rows = sample_rows(queries.count, source.vectors.count / kNodesForEachQuery, 0);
  if (rows.empty()) return graph;
  pool.begin_phase("fitting");
  EdgeFitter fitter(graph.adjacency);
  std::vector<MemorySearch> searches(pool.threads());
  // A batch sees the graph as the batch before left it, so threads do not change the result.
  for (std::size_t first = 0; first < rows.size(); first += kQueriesInBatch) {
    std::vector<SampleAnswers> batch(std::min(kQueriesInBatch, rows.size() - first));
    pool.run("", batch.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t worker) {
      Query query(source.metric, source.vectors.type, source.vectors.dimension);
      query.set(row_of(queries, rows[first + i]), queries.type);
      batch[i] = find_answers(graph, source, query, searches[worker]);
    });
    for (const SampleAnswers& answers : batch) {
      for (std::size_t i = 0; i < answers.nodes.size(); ++i) fitter.lead_to(answers.nodes[i], answers.hosts[i]);
    }
    pool.report("fitting", first + batch.size(), rows.size());
  }
  connect_by_sweeps(graph, pool);
  return graph;
}

Graph build_fitted_graph(const Source& source, const WriteContext& context) {
  Graph graph = build_graph(source.vectors, source.metric, fitted_parameters(source.metric, context), context.pool);
  return fit_edges(std::move(graph), source, context.queries, context.pool);
}

Graph consolidate_fitted_graph(const Source& source, const Graph& old, Nodes old_node_of_row, bool has_changed,
                               const WriteContext& context) {
  context.pool.begin_phase("linking");
  Graph graph = consolidate_graph(source.vectors, source.metric, old, old_node_of_row,
                                  fitted_parameters(source.metric, context), context.pool);
  return fit_edges(std::move(graph), source, has_changed ? context.queries : VectorView(), context.pool);
}

}  // namespace tiervec
