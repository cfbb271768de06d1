#include "index/proximity/connect.h"

#include "core/math/sample.h"

namespace tiervec {

void flood(const Adjacency& graph, std::vector<NodeId>& queue, std::vector<bool>& reached, std::size_t most_edges) {
  constexpr std::size_t kLookAhead = 8;
  for (const NodeId node : queue) reached[node] = true;
  for (std::size_t next = 0, edges = 0; next < queue.size() && edges <= most_edges; ++next) {
    edges += graph[queue[next]].size();
    if (next + kLookAhead < queue.size()) graph.prefetch_row(queue[next + kLookAhead]);
    for (const NodeId neighbour : graph[queue[next]]) {
      if (!reached[neighbour]) queue.push_back(neighbour);
      reached[neighbour] = true;
    }
  }
}

void attach(Adjacency& graph, NodeId host, NodeId node) {
  if (graph.is_full(host)) {
    const NodeId displaced = graph[host].back();
    graph.drop_last(host);
    if (std::ranges::count(graph[node], displaced) == 0) {
      if (graph.is_full(node)) graph.drop_last(node);
      graph.append(node, displaced);
    }
  }
  graph.append(host, node);
}

void connect_by_sweeps(Graph& whole) {
  Adjacency& graph = whole.adjacency;
  std::vector<bool> reached(graph.count());
  std::vector<bool> followed(graph.count());
  reached[whole.medoid] = true;
  for (std::size_t done = 0; done < graph.count();) {
    const std::size_t before = done;
    for (NodeId node = 0; node < graph.count(); ++node) {
      if (!reached[node] || followed[node]) continue;
      for (const NodeId neighbour : graph[node]) reached[neighbour] = true;
      followed[node] = true;
      ++done;
    }
    if (done > before) continue;
    // A node is hung on a neighbour. Where no node has one in reach, it is hung on one of a near number.
    for (const bool is_last_resort : {false, true}) {
      NodeId previous = whole.medoid;
      bool has_attached = false;
      for (NodeId node = 0; node < graph.count(); ++node) {
        if (!reached[node]) {
          const auto host = std::ranges::find_if(graph[node], [&](NodeId other) { return reached[other]; });
          if (host == graph[node].end() && !is_last_resort) continue;
          attach(graph, host == graph[node].end() ? previous : *host, node);
          reached[node] = has_attached = true;
        }
        previous = node;
      }
      if (has_attached) break;
    }
  }
}

std::vector<NodeId> backbone_nodes(std::size_t count, Nodes required, std::size_t most, std::uint64_t seed) {
  constexpr std::size_t kNodesForEach = 128;
  std::vector<NodeId> nodes = sample_rows(count, std::min(divide_up(count, kNodesForEach), most), seed);
  nodes.insert(nodes.end(), required.begin(), required.end());
  std::ranges::sort(nodes);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

// Pruning would drop the long edges, so they take up to half of each list.
void add_backbone(Adjacency& graph, Nodes members, const Adjacency& backbone) {
  for (NodeId i = 0; i < members.size(); ++i) {
    const NodeId node = members[i];
    const Nodes far = backbone[i].first(std::min(backbone[i].size(), graph.max_degree() / 2));
    while (graph[node].size() + far.size() > graph.max_degree()) graph.drop_last(node);
    for (const NodeId other : far) {
      if (std::ranges::count(graph[node], members[other]) == 0) graph.append(node, members[other]);
    }
  }
}

}  // namespace tiervec
