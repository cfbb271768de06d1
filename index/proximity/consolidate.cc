// Merges a batch of deletes and inserts into a graph in memory, as FreshDiskANN does.

#include <random>

#include "core/math/sample.h"
#include "index/proximity/builders.h"
#include "index/proximity/linker.h"

namespace tiervec {

Graph consolidate_graph(const VectorView& vectors, Metric metric, const Graph& old, Nodes old_node_of_row,
                        const GraphParameters& options, const ThreadPool& pool) {
  std::vector<NodeId> row_of(old.adjacency.count(), kNoNode);
  for (NodeId row = 0; row < old_node_of_row.size(); ++row) row_of[old_node_of_row[row]] = row;
  Graph graph{Adjacency(vectors.count, old.adjacency.max_degree()), row_of[old.medoid]};
  std::vector<NodeId> lost_neighbours;
  for (NodeId row = 0; row < old_node_of_row.size(); ++row) {
    const Nodes neighbours = old.adjacency[old_node_of_row[row]];
    for (const NodeId neighbour : neighbours) {
      if (row_of[neighbour] != kNoNode) graph.adjacency.append(row, row_of[neighbour]);
    }
    if (graph.adjacency[row].size() < neighbours.size()) lost_neighbours.push_back(row);
  }
  const bool is_same = lost_neighbours.empty() && old_node_of_row.size() == vectors.count && graph.medoid != kNoNode;
  if (is_same && breadth_first(graph.adjacency, {&graph.medoid, 1}).size() == vectors.count) return graph;

  const std::vector<std::uint32_t> rows = row_range(0, vectors.count);
  const BuildVectors points(vectors, rows, metric, {}, {.weights = options.weights}, pool);
  if (graph.medoid == kNoNode) graph.medoid = points.medoid(old_node_of_row.size());
  Linker linker(points, {graph.adjacency.max_degree(), options.alpha}, pool);
  linker.start_from(graph.adjacency);
  // A node that lost a neighbour chooses again, with that one's neighbours among its candidates.
  linker.relink(lost_neighbours, [&](NodeId row, MemorySearch& search) {
    search.expanded().clear();
    for (const NodeId lost : old.adjacency[old_node_of_row[row]]) {
      for (const NodeId replacement : row_of[lost] == kNoNode ? old.adjacency[lost] : Nodes()) {
        if (row_of[replacement] != kNoNode)
          search.expanded().push_back({points.distance(row, row_of[replacement]), row_of[replacement]});
      }
    }
  });
  // New rows may lie far from all the old ones, or come sorted, so they are linked among themselves as in a build.
  std::vector<NodeId> added = row_range(old_node_of_row.size(), vectors.count);
  std::shuffle(added.begin(), added.end(), std::mt19937_64(options.seed));
  link_in_batches(linker, added, pool, [&](NodeId row, MemorySearch& search) {
    search_for(search, points, linker.graph(), graph.medoid, row, options.effort);
  });
  graph.adjacency = linker.finish();
  if (metric == Metric::kInnerProduct) graph.medoid = points.medoid(points.count());
  connect(graph.adjacency, points, graph.medoid, options.effort);
  return graph;
}

}  // namespace tiervec
