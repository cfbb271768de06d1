// Merges a batch of deletes and inserts into a graph in memory, as FreshDiskANN does.

#include <random>

#include "core/math/balanced_kmeans.h"
#include "core/math/sample.h"
#include "index/proximity/builders.h"
#include "index/proximity/connect.h"

namespace tiervec {
namespace {

/// The old edges between the nodes that remain. `node_of_old` has kNoNode for the others.
Graph remainder(const Graph& old, Nodes node_of_old, std::size_t count, std::vector<NodeId>& lost_neighbours) {
  Graph graph{Adjacency(count, old.adjacency.max_degree()), node_of_old[old.medoid]};
  for (NodeId from = 0; from < node_of_old.size(); ++from) {
    const NodeId node = node_of_old[from];
    if (node == kNoNode) continue;
    for (const NodeId neighbour : old.adjacency[from]) {
      if (node_of_old[neighbour] != kNoNode) graph.adjacency.append(node, node_of_old[neighbour]);
    }
    if (graph.adjacency[node].size() < old.adjacency[from].size()) lost_neighbours.push_back(node);
  }
  return graph;
}

/// Linking is bound by cache misses, so near points are numbered alike. The old rows come in the order in which they
/// were placed, and then the new ones by groups.
std::vector<NodeId> rows_by_nearness(const VectorView& vectors, Metric metric, Nodes row_of_old, std::size_t kept,
                                     std::uint64_t seed, const ThreadPool& pool) {
  constexpr std::size_t kPointsInGroup = 64;
  std::vector<NodeId> rows;
  std::ranges::copy_if(row_of_old, std::back_inserter(rows), [](NodeId row) { return row != kNoNode; });
  if (kept == vectors.count) return rows;
  const BuildVectors added(vectors, row_range(kept, vectors.count), metric, {}, {}, pool);
  for (const NodeId point : balanced_kmeans(added.view(), kPointsInGroup, seed, pool.quiet()).rows)
    rows.push_back(kept + point);
  return rows;
}

}  // namespace

Graph consolidate_graph(const VectorView& vectors, Metric metric, const Graph& old, Nodes old_node_of_row,
                        const GraphParameters& options, const ThreadPool& pool) {
  const std::size_t kept = old_node_of_row.size();
  std::vector<NodeId> node_of_old(old.adjacency.count(), kNoNode);
  for (NodeId row = 0; row < kept; ++row) node_of_old[old_node_of_row[row]] = row;
  std::vector<NodeId> lost_neighbours;
  if (kept == vectors.count) {
    Graph same = remainder(old, node_of_old, kept, lost_neighbours);
    const bool is_whole = lost_neighbours.empty() && same.medoid != kNoNode;
    if (is_whole && breadth_first(same.adjacency, {&same.medoid, 1}).size() == kept) return same;
    lost_neighbours.clear();
  }

  const std::vector<NodeId> rows = rows_by_nearness(vectors, metric, node_of_old, kept, options.seed, pool);
  for (NodeId node = 0; node < kept; ++node) node_of_old[old_node_of_row[rows[node]]] = node;
  Graph graph = remainder(old, node_of_old, vectors.count, lost_neighbours);
  const BuildVectors points(vectors, rows, metric, {}, {.weights = options.weights}, pool);
  if (graph.medoid == kNoNode) graph.medoid = points.medoid(kept);
  {
    Linker linker(points, {graph.adjacency.max_degree(), options.alpha}, pool);
    linker.start_from(graph.adjacency);
    // A node that lost a neighbour chooses again, with that one's neighbours among its candidates.
    linker.relink(lost_neighbours, [&](NodeId node, MemorySearch& search) {
      search.expanded().clear();
      for (const NodeId lost : old.adjacency[old_node_of_row[rows[node]]]) {
        for (const NodeId beyond : node_of_old[lost] == kNoNode ? old.adjacency[lost] : Nodes()) {
          const NodeId replacement = node_of_old[beyond];
          if (replacement != kNoNode) search.expanded().push_back({points.distance(node, replacement), replacement});
        }
      }
    });
    // New rows may lie far from all the old ones, or come sorted, so they are linked among themselves as in a build.
    std::vector<NodeId> added = row_range(kept, vectors.count);
    std::shuffle(added.begin(), added.end(), std::mt19937_64(options.seed));
    link_in_batches(linker, added, pool, [&](NodeId node, MemorySearch& search) {
      search_for(search, points, linker.graph(), graph.medoid, node, options.effort);
    });
    graph.adjacency = linker.finish();
  }
  if (metric == Metric::kInnerProduct) graph.medoid = points.medoid(points.count());
  connect(graph.adjacency, points, graph.medoid, options.effort, pool);

  Graph by_row{Adjacency(rows.size(), graph.adjacency.max_degree()), rows[graph.medoid]};
  for (NodeId node = 0; node < rows.size(); ++node) {
    for (const NodeId neighbour : graph.adjacency[node]) by_row.adjacency.append(rows[node], rows[neighbour]);
  }
  return by_row;
}

}  // namespace tiervec
