// Makes every node of a graph reachable, and far ones soon.
#pragma once

#include "index/proximity/build.h"
#include "index/proximity/linker.h"

namespace tiervec {

/// Marks what `reached` lacks and `queue` leads to, and appends it to the queue.
void flood(const Adjacency& graph, std::vector<NodeId>& queue, std::vector<bool>& reached,
           std::size_t most_edges = SIZE_MAX);

/// Adds the edge host -> node. A full host gives its last edge to the node, so all that it led to stays in reach.
void attach(Adjacency& graph, NodeId host, NodeId node);

/// Gives each node that cannot be reached from the medoid an edge from a near node that can.
template <typename Points>
void connect(Adjacency& graph, const Points& points, NodeId medoid, std::size_t effort) {
  constexpr std::size_t kHostsTried = 3;
  std::vector<bool> reached(graph.count());
  std::vector<NodeId> queue = {medoid};
  flood(graph, queue, reached);
  MemorySearch search;
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (reached[node]) continue;
    search_for(search, points, graph, medoid, node, effort);
    NodeId host = search.closest()[0].node;
    for (std::size_t i = std::min(kHostsTried, search.closest().size()); i-- > 0;) {
      if (!graph.is_full(search.closest()[i].node)) host = search.closest()[i].node;
    }
    attach(graph, host, node);
    queue = {node};
    flood(graph, queue, reached);
  }
}

/// As connect(), but it reads no vector, and goes through the lists in their order.
void connect_by_sweeps(Graph& whole);

/// The nodes of a backbone: a sample that has those `required`, and at most `most` others.
std::vector<NodeId> backbone_nodes(std::size_t count, Nodes required, std::size_t most, std::uint64_t seed);

/// A graph of a sample gives the long edges that no part or leaf has. Its node i is members[i].
void add_backbone(Adjacency& graph, Nodes members, const Adjacency& backbone);

}  // namespace tiervec
