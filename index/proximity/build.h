// Builds a graph over vectors, in which every vector can be reached from the medoid.
#pragma once

#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

enum class GraphBuilder { kVamana, kNsg, kHnsw, kPipnn, kAuto };
inline constexpr Named<GraphBuilder> kBuilders[] = {{"vamana", GraphBuilder::kVamana},
                                                    {"nsg", GraphBuilder::kNsg},
                                                    {"hnsw", GraphBuilder::kHnsw},
                                                    {"pipnn", GraphBuilder::kPipnn},
                                                    {"auto", GraphBuilder::kAuto}};

struct GraphParameters {
  GraphBuilder builder = GraphBuilder::kVamana;
  std::size_t degree = 32;
  std::size_t effort = 64;
  float alpha = 1.2F;
  std::uint64_t seed = 0;
  std::vector<float> weights;  ///< Those of query_weights(), or none.
};

struct Graph {
  Adjacency adjacency;  ///< Each list is nearest first, but for edges added to reach a node.
  NodeId medoid = 0;    ///< Under the inner product, the node farthest from the centre.
  std::vector<NodeId>
      partition_starts;  ///< As Partitions::starts(), for a graph that is too large to be worked on whole.
};

/// What kAuto stands for: PiPNN, unless the vectors are few, or bytes would confuse them with their neighbours.
GraphBuilder builder_for(const VectorView& vectors, Metric metric, GraphBuilder asked, const ThreadPool& pool);

/// Node i is the vector at rows[i]. One seed gives one graph, with any number of threads.
Graph build_graph(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                  const GraphParameters& options, const ThreadPool& pool);

/// Node i is row i.
Graph build_graph(const VectorView& vectors, Metric metric, const GraphParameters& options, const ThreadPool& pool);

/// Row i was node old_node_of_row[i] of `old`, and there is at least one such. Its other nodes are deleted, and the
/// rows past the end of that list are new.
Graph consolidate_graph(const VectorView& vectors, Metric metric, const Graph& old, Nodes old_node_of_row,
                        const GraphParameters& options, const ThreadPool& pool);

/// The nodes that can be reached from `starts`, breadth first. It stops once it has followed `most_edges`.
std::vector<NodeId> breadth_first(const Adjacency& graph, Nodes starts, std::size_t most_edges = SIZE_MAX);

}  // namespace tiervec
