#include "index/graph/build.h"

#include <array>

#include "core/balanced_kmeans.h"
#include "core/checksum.h"
#include "core/sample.h"
#include "index/graph/builders.h"
#include "index/graph/linker.h"

namespace tiervec {
namespace {

/// Marks what `reached` lacks and `queue` leads to, and appends it to the queue.
void flood(const Adjacency& graph, std::vector<NodeId>& queue, std::vector<bool>& reached,
           std::size_t most_edges = SIZE_MAX) {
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

/// For each point, the next that is identical to it. Left in, many such would fill each other's lists and searches.
std::vector<NodeId> find_twins(const Space& space) {
  const auto bytes = [&](NodeId i) { return Bytes(space.point(i), row_bytes(space.view())); };
  std::vector<std::pair<std::uint64_t, NodeId>> sums(space.count());
  for (NodeId i = 0; i < space.count(); ++i) sums[i] = {checksum_of(bytes(i)), i};
  std::sort(sums.begin(), sums.end());
  std::vector<NodeId> next(space.count(), kNoNode);
  for (std::size_t i = 1; i < sums.size(); ++i) {
    if (sums[i].first == sums[i - 1].first && std::ranges::equal(bytes(sums[i].second), bytes(sums[i - 1].second))) {
      next[sums[i - 1].second] = sums[i].second;
    }
  }
  return next;
}

/// Numbers the nodes as their rows again. Twins form a chain behind the first, and each has the first's neighbours too,
/// as far as there is room.
Adjacency restore_rows(const Adjacency& distinct, Nodes firsts, Nodes next_twin) {
  Adjacency graph(next_twin.size(), distinct.max_degree());
  for (NodeId i = 0; i < firsts.size(); ++i) {
    for (NodeId node = firsts[i]; node != kNoNode; node = next_twin[node]) {
      if (next_twin[node] != kNoNode) graph.append(node, next_twin[node]);
      for (const NodeId neighbour : distinct[i]) {
        if (!graph.is_full(node)) graph.append(node, firsts[neighbour]);
      }
    }
  }
  return graph;
}

}  // namespace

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

void connect(Adjacency& graph, const Space& space, NodeId medoid, std::size_t effort) {
  constexpr std::size_t kHostsTried = 3;
  std::vector<bool> reached(graph.count());
  std::vector<NodeId> queue = {medoid};
  flood(graph, queue, reached);
  MemorySearch search;
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (reached[node]) continue;
    search_for(search, space, graph, medoid, node, effort);
    NodeId host = search.closest()[0].node;
    for (std::size_t i = std::min(kHostsTried, search.closest().size()); i-- > 0;) {
      if (!graph.is_full(search.closest()[i].node)) host = search.closest()[i].node;
    }
    attach(graph, host, node);
    queue = {node};
    flood(graph, queue, reached);
  }
}

Graph build_graph(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                  const GraphOptions& options, const Team& team) {
  if (rows.empty()) return {Adjacency(0, options.degree)};
  Space space(vectors, rows, metric);
  const std::vector<NodeId> next_twin = find_twins(space);
  std::vector<bool> is_later_twin(rows.size());
  for (const NodeId twin : next_twin) {
    if (twin != kNoNode) is_later_twin[twin] = true;
  }
  // A build is bound by cache misses. With near points numbered alike, each search finds much of the last one's data.
  constexpr std::size_t kPointsInGroup = 64;
  std::vector<NodeId> firsts = balanced_kmeans(space.view(), kPointsInGroup, options.seed, team.quiet()).rows;
  std::erase_if(firsts, [&](NodeId node) { return is_later_twin[node]; });
  space.keep_only(firsts);

  constexpr std::array kBuilders = {build_vamana, build_nsg, build_hnsw};
  const NodeId medoid = space.medoid(space.count());
  Adjacency graph = kBuilders.at(static_cast<std::size_t>(options.builder))(space, medoid, options, team);
  connect(graph, space, medoid, options.effort);
  return {restore_rows(graph, firsts, next_twin), firsts[medoid]};
}

Graph build_graph(const VectorView& vectors, Metric metric, const GraphOptions& options, const Team& team) {
  return build_graph(vectors, row_range(0, vectors.count), metric, options, team);
}

std::vector<NodeId> breadth_first(const Adjacency& graph, Nodes starts, std::size_t most_edges) {
  std::vector<bool> reached(graph.count());
  std::vector<NodeId> queue;
  for (const NodeId node : starts) {
    if (!reached[node]) queue.push_back(node);
    reached[node] = true;
  }
  flood(graph, queue, reached, most_edges);
  return queue;
}

}  // namespace tiervec
