#include "index/proximity/build.h"

#include <array>

#include "core/base/checksum.h"
#include "core/math/balanced_kmeans.h"
#include "core/math/sample.h"
#include "index/proximity/builders.h"
#include "index/proximity/linker.h"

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
std::vector<NodeId> find_duplicates(const BuildVectors& points) {
  const auto bytes = [&](NodeId i) { return Bytes(points.point(i), row_bytes(points.view())); };
  std::vector<std::pair<std::uint64_t, NodeId>> sums(points.count());
  for (NodeId i = 0; i < points.count(); ++i) sums[i] = {checksum_of(bytes(i)), i};
  std::sort(sums.begin(), sums.end());
  std::vector<NodeId> next(points.count(), kNoNode);
  for (std::size_t i = 1; i < sums.size(); ++i) {
    if (sums[i].first == sums[i - 1].first && std::ranges::equal(bytes(sums[i].second), bytes(sums[i - 1].second))) {
      next[sums[i - 1].second] = sums[i].second;
    }
  }
  return next;
}

/// Numbers the nodes as their rows again. Duplicates form a chain behind the first, and each has the first's neighbours
/// too, as far as there is room.
Adjacency restore_rows(const Adjacency& distinct, Nodes firsts, Nodes next_duplicate) {
  Adjacency graph(next_duplicate.size(), distinct.max_degree());
  for (NodeId i = 0; i < firsts.size(); ++i) {
    for (NodeId node = firsts[i]; node != kNoNode; node = next_duplicate[node]) {
      if (next_duplicate[node] != kNoNode) graph.append(node, next_duplicate[node]);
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

void connect(Adjacency& graph, const BuildVectors& points, NodeId medoid, std::size_t effort) {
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

Graph build_graph(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric,
                  const GraphParameters& options, const ThreadPool& pool) {
  if (rows.empty()) return {Adjacency(0, options.degree)};
  BuildVectors points(vectors, rows, metric, {}, {.weights = options.weights}, pool);
  const std::vector<NodeId> next_duplicate = find_duplicates(points);
  std::vector<bool> is_later_duplicate(rows.size());
  for (const NodeId duplicate : next_duplicate) {
    if (duplicate != kNoNode) is_later_duplicate[duplicate] = true;
  }
  // A build is bound by cache misses. With near points numbered alike, each search finds much of the last one's data.
  constexpr std::size_t kPointsInGroup = 64;
  std::vector<NodeId> firsts = balanced_kmeans(points.view(), kPointsInGroup, options.seed, pool.quiet()).rows;
  std::erase_if(firsts, [&](NodeId node) { return is_later_duplicate[node]; });
  points.keep_only(firsts);

  const auto link = options.builder == GraphBuilder::kNsg    ? build_nsg
                    : options.builder == GraphBuilder::kHnsw ? build_hnsw
                                                             : build_vamana;
  const NodeId medoid = points.medoid(points.count());
  Adjacency graph = link(points, medoid, options, pool);
  connect(graph, points, medoid, options.effort);
  return {restore_rows(graph, firsts, next_duplicate), firsts[medoid]};
}

Graph build_graph(const VectorView& vectors, Metric metric, const GraphParameters& options, const ThreadPool& pool) {
  return build_graph(vectors, row_range(0, vectors.count), metric, options, pool);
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
