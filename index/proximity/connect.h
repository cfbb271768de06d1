// Makes every node of a graph reachable, and far ones soon.
#pragma once

#include "core/threads/shared_bits.h"
#include "index/proximity/build.h"
#include "index/proximity/linker.h"

namespace tiervec {

/// Marks what `reached` lacks and `start` leads to, a hop at a time on all threads.
void mark_reachable(const Adjacency& graph, NodeId start, SharedBits& reached, const ThreadPool& pool);

/// Adds the edge host -> node. A full host gives its last edge to the node, so all that it led to stays in reach.
void attach(Adjacency& graph, NodeId host, NodeId node);

/// Gives each node that cannot be reached from the medoid an edge from a near node that can.
template <typename Points>
void connect(Adjacency& graph, const Points& points, NodeId medoid, std::size_t effort, const ThreadPool& pool) {
  constexpr std::size_t kHostsTried = 3;
  pool.begin_phase("connecting");
  SharedBits reached(graph.count());
  mark_reachable(graph, medoid, reached, pool);
  MemorySearch search;
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (reached[node]) continue;
    search_for(search, points, graph, medoid, node, effort);
    NodeId host = search.closest()[0].node;
    for (std::size_t i = std::min(kHostsTried, search.closest().size()); i-- > 0;) {
      if (!graph.is_full(search.closest()[i].node)) host = search.closest()[i].node;
    }
    attach(graph, host, node);
    mark_reachable(graph, node, reached, pool);
  }
}

/// As connect(), but it reads no vector, and goes through the lists in their order.
void connect_by_sweeps(Graph& whole, const ThreadPool& pool);

/// The nodes of a backbone: a sample that has those `required`, and at most `most` others.
std::vector<NodeId> backbone_nodes(std::size_t count, Nodes required, std::size_t most, std::uint64_t seed);

/// A graph of a sample gives the long edges that no part or leaf has. Its node i is members[i].
void add_backbone(Adjacency& graph, Nodes members, const Adjacency& backbone);

}  // namespace tiervec
