#include "index/proximity/build.h"

#include "core/math/balanced_kmeans.h"
#include "core/math/sample.h"
#include "index/proximity/builders.h"
#include "index/proximity/connect.h"
#include "index/proximity/partition/leaves.h"
#include "index/proximity/pipnn.h"
#include "index/proximity/points/duplicates.h"

namespace tiervec {
namespace {

/// Node i of `distinct` is the row firsts[i].
Graph restore_rows(const Adjacency& distinct, NodeId medoid, Nodes firsts, const Duplicates& duplicates,
                   const ThreadPool& pool) {
  Graph graph{Adjacency(duplicates.is_later.size(), distinct.max_degree()), firsts[medoid]};
  pool.run("", firsts.size(), 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t i = begin; i < end; ++i) {
      for (const NodeId neighbour : distinct[i]) graph.adjacency.append(firsts[i], firsts[neighbour]);
    }
  });
  duplicates.chain(graph.adjacency);
  return graph;
}

Graph link_by_searches(const VectorView& vectors, Rows rows, Metric metric, const GraphParameters& options,
                       const ThreadPool& pool) {
  pool.begin_phase("ordering");
  BuildVectors points(vectors, rows, metric, {}, {.weights = options.weights}, pool);
  Duplicates duplicates(rows.size());
  duplicates.find(points, 0, rows.size(), pool);
  // A build is bound by cache misses. With near points numbered alike, each search finds much of the last one's data.
  constexpr std::size_t kPointsInGroup = 64;
  std::vector<NodeId> firsts = balanced_kmeans(points.view(), kPointsInGroup, options.seed, pool.quiet()).rows;
  std::erase_if(firsts, [&](NodeId node) { return duplicates.is_later[node]; });
  points.keep_only(firsts);

  const auto link = options.builder == GraphBuilder::kNsg    ? build_nsg
                    : options.builder == GraphBuilder::kHnsw ? build_hnsw
                                                             : build_vamana;
  const NodeId medoid = points.medoid(points.count());
  pool.begin_phase("linking");
  Adjacency graph = link(points, medoid, options, pool);
  connect(graph, points, medoid, options.effort, pool);
  return restore_rows(graph, medoid, firsts, duplicates, pool);
}

Graph link_by_leaves(const VectorView& vectors, Rows rows, Metric metric, const GraphParameters& options,
                     const ThreadPool& pool) {
  pool.begin_phase("ordering");
  BytePoints points(vectors, rows, metric, {.weights = options.weights}, {}, pool);
  Duplicates duplicates(rows.size());
  duplicates.find(points, 0, rows.size(), pool);
  std::vector<NodeId> firsts = order_by_nearness(points, options.seed, pool);
  std::erase_if(firsts, [&](NodeId node) { return duplicates.is_later[node]; });
  const auto medoid =
      static_cast<NodeId>(std::ranges::find(firsts, duplicates.first_of(points.medoid())) - firsts.begin());
  points = BytePoints(points, firsts, pool);

  Adjacency graph = build_pipnn(points, std::vector<bool>(firsts.size()), options, {}, 0, 0, pool);
  pool.begin_phase("connecting");
  const std::vector<NodeId> backbone = backbone_nodes(firsts.size(), {&medoid, 1}, kMaxVectors, options.seed);
  std::vector<std::uint32_t> backbone_rows(backbone.size());
  std::ranges::transform(backbone, backbone_rows.begin(), [&](NodeId node) { return rows[firsts[node]]; });
  add_backbone(graph, backbone, link_by_searches(vectors, backbone_rows, metric, options, pool.quiet()).adjacency);
  connect(graph, points, medoid, options.effort, pool);
  return restore_rows(graph, medoid, firsts, duplicates, pool);
}

}  // namespace

GraphBuilder builder_for(const VectorView& vectors, Metric metric, GraphBuilder asked, const ThreadPool& pool) {
  constexpr std::size_t kFewestForLeaves = 8192;
  if (asked != GraphBuilder::kAuto) return asked;
  const bool suits = vectors.count >= kFewestForLeaves &&
                     (vectors.data == nullptr || !is_blurred_by(Rounding::kBytes, vectors, metric, pool));
  return suits ? GraphBuilder::kPipnn : GraphBuilder::kVamana;
}

Graph build_graph(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                  const GraphParameters& options, const ThreadPool& pool) {
  if (rows.empty()) return {Adjacency(0, options.degree)};
  const bool by_leaves = builder_for(vectors, metric, options.builder, pool) == GraphBuilder::kPipnn;
  return (by_leaves ? link_by_leaves : link_by_searches)(vectors, rows, metric, options, pool);
}

Graph build_graph(const VectorView& vectors, Metric metric, const GraphParameters& options, const ThreadPool& pool) {
  return build_graph(vectors, row_range(0, vectors.count), metric, options, pool);
}

std::vector<NodeId> breadth_first(const Adjacency& graph, Nodes starts, std::size_t most_edges) {
  constexpr std::size_t kLookAhead = 8;
  std::vector<bool> reached(graph.count());
  std::vector<NodeId> queue;
  const auto enqueue = [&](Nodes nodes) {
    for (const NodeId node : nodes) {
      if (!reached[node]) queue.push_back(node);
      reached[node] = true;
    }
  };
  enqueue(starts);
  for (std::size_t next = 0, edges = 0; next < queue.size() && edges <= most_edges; ++next) {
    edges += graph[queue[next]].size();
    if (next + kLookAhead < queue.size()) graph.prefetch_row(queue[next + kLookAhead]);
    enqueue(graph[queue[next]]);
  }
  return queue;
}

}  // namespace tiervec
