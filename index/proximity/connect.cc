#include "index/proximity/connect.h"

#include "core/math/sample.h"

namespace tiervec {

void mark_reachable(const Adjacency& graph, NodeId start, SharedBits& reached, const ThreadPool& pool) {
  constexpr std::size_t kGrain = 2048;
  constexpr std::size_t kLookAhead = 8;
  reached.set(start);
  for (std::vector<NodeId> hop = {start}; !hop.empty();) {
    std::vector<std::vector<NodeId>> found(divide_up(hop.size(), kGrain));
    pool.run("", hop.size(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::vector<NodeId> own;
      for (std::size_t i = begin; i < end; ++i) {
        if (i + kLookAhead < end) graph.prefetch_row(hop[i + kLookAhead]);
        std::ranges::copy_if(graph[hop[i]], std::back_inserter(own), [&](NodeId node) { return reached.set(node); });
      }
      found[begin / kGrain] = std::move(own);
    });
    hop.clear();
    for (const std::vector<NodeId>& some : found) hop.insert(hop.end(), some.begin(), some.end());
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

void connect_by_sweeps(Graph& whole, const ThreadPool& pool) {
  pool.begin_phase("connecting");
  Adjacency& graph = whole.adjacency;
  SharedBits reached(graph.count());
  SharedBits followed(graph.count());
  reached.set(whole.medoid);
  for (std::atomic<std::size_t> done = 0; done < graph.count();) {
    const std::size_t before = done;
    pool.run("", graph.count(), 16'384, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::size_t count = 0;
      for (std::size_t node = begin; node < end; ++node) {
        if (!reached[node] || !followed.set(node)) continue;
        for (const NodeId neighbour : graph[node]) reached.set(neighbour);
        ++count;
      }
      done += count;
    });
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
          has_attached = reached.set(node);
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
