#include "index/proximity/builders.h"

#include <numeric>
#include <random>

namespace tiervec {
namespace {

/// The medoid, then the rest at random.
std::vector<NodeId> insertion_order(std::size_t count, NodeId medoid, std::uint64_t seed) {
  std::vector<NodeId> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::swap(order[0], order[medoid]);
  std::shuffle(order.begin() + 1, order.end(), std::mt19937_64(seed));
  return order;
}

/// Inserts the nodes, each with the candidates that a search from `entry_of(node, search)` expands.
template <typename EntryOf>
Adjacency insert_all(const BuildVectors& points, Nodes order, const PruneRule& rule, std::size_t effort,
                     const ThreadPool& pool, EntryOf entry_of) {
  Linker linker(points, rule, pool);
  const auto find = [&](NodeId node, MemorySearch& search) {
    search_for(search, points, linker.graph(), entry_of(node, search), node, effort);
  };
  link_in_batches(linker, order, pool, find);
  return linker.finish();
}

}  // namespace

// Nodes of one batch cannot find each other, so a batch is a small share of those that are linked already.
void link_in_batches(Linker& linker, Nodes order, const ThreadPool& pool, const Linker::FindCandidates& find) {
  const std::size_t largest = std::max<std::size_t>(order.size() / 50, 1);
  std::vector<NodeId> batch;
  for (std::size_t done = 0; done < order.size(); done += batch.size()) {
    const std::size_t size = std::min(std::clamp<std::size_t>(done / 16, 1, largest), order.size() - done);
    batch.assign(&order[done], &order[done] + size);
    std::ranges::sort(batch);  // where near points have near numbers, one search warms the cache for the next
    linker.link(batch, find);
    pool.report("linking", done + size, order.size());
  }
}

Adjacency build_vamana(const BuildVectors& points, NodeId medoid, const GraphParameters& options,
                       const ThreadPool& pool) {
  return insert_all(points, insertion_order(points.count(), medoid, options.seed), {options.degree, options.alpha},
                    options.effort, pool, [&](NodeId /*node*/, MemorySearch& /*search*/) { return medoid; });
}

Adjacency build_nsg(const BuildVectors& points, NodeId medoid, const GraphParameters& options, const ThreadPool& pool) {
  // NSG starts from a graph of near neighbours, whatever their directions; a very loose rule gives one.
  GraphParameters loose = options;
  loose.alpha = 4;
  const Adjacency near = build_vamana(points, medoid, loose, pool);
  Linker linker(points, {options.degree, 1}, pool);
  const auto find = [&](NodeId node, MemorySearch& search) {
    search_for(search, points, near, medoid, node, options.effort);
    for (const NodeId other : near[node]) search.expanded().push_back({points.distance(node, other), other});
  };
  link_in_batches(linker, insertion_order(points.count(), medoid, options.seed), pool, find);
  return linker.finish();
}

Adjacency build_hnsw(const BuildVectors& points, NodeId medoid, const GraphParameters& options,
                     const ThreadPool& pool) {
  // A layer is a prefix of one random order, M times as long as the layer above. The bottom one has degree 2M.
  const std::size_t fan_out = std::max<std::size_t>(options.degree / 2, 2);
  const std::vector<NodeId> order = insertion_order(points.count(), medoid, options.seed);
  std::vector<std::size_t> sizes;
  for (std::size_t size = order.size(); size > 0; size /= fan_out) sizes.insert(sizes.begin(), size);
  std::vector<Adjacency> layers;
  std::vector<bool> is_above(order.size());
  const auto descend = [&](NodeId node, MemorySearch& search) {
    NodeId entry = medoid;
    if (is_above[node]) return entry;  // it would find itself; and these come first, while the layer is small
    for (const Adjacency& layer : layers) {
      search_for(search, points, layer, entry, node, 1);
      entry = search.closest()[0].node;
    }
    return entry;
  };
  for (const std::size_t size : sizes) {
    const bool is_bottom = size == order.size();
    const Nodes members = Nodes(order).first(size);
    layers.push_back(insert_all(points, members, {is_bottom ? options.degree : fan_out, 1}, options.effort,
                                is_bottom ? pool : pool.quiet(), descend));
    for (const NodeId node : members) is_above[node] = true;
  }
  return std::move(layers.back());
}

}  // namespace tiervec
