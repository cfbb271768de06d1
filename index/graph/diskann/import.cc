#include "index/graph/diskann/import.h"

#include <random>

#include "core/math/sample.h"
#include "index/graph/graph_type.h"
#include "index/graph/write/write.h"
#include "index/planner/design_planner.h"
#include "index/proximity/frontier.h"
#include "index/recall/curve_writer.h"
#include "index/recall/heat_trial.h"

namespace tiervec {
namespace {

/// Between stored vectors, the inner product is no measure of nearness.
Metric nearness_for(Metric metric) { return metric == Metric::kCosine ? Metric::kCosine : Metric::kL2; }

void sort_nearest_first(Adjacency& graph, const Source& source, const ThreadPool& pool) {
  const VectorView& vectors = source.vectors;
  pool.run("sorting lists", graph.count(), 1024, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    Query query(nearness_for(source.metric), vectors.type, vectors.dimension);
    std::vector<Candidate> list;
    std::vector<NodeId> sorted;
    for (NodeId node = begin; node < end; ++node) {
      query.set(row_of(vectors, node), vectors.type);
      for (const NodeId other : graph[node]) prefetch(row_of(vectors, other), row_bytes(vectors));
      list.clear();
      for (const NodeId other : graph[node]) list.push_back({query.distance_to(row_of(vectors, other)), other});
      std::sort(list.begin(), list.end());
      sorted.resize(list.size());
      std::ranges::transform(list, sorted.begin(), &Candidate::node);
      graph.assign(node, sorted);
    }
  });
}

Settings settings_for_import(const LayoutOptions& options, const DiskannIndex& from, const Source& source,
                             const ThreadPool& pool) {
  LayoutOptions with_degree = options;
  with_degree.options["degree"] = std::to_string(from.graph.adjacency.max_degree());
  Settings settings = DesignPlanner(with_degree, source).choose(source, {}, pool).settings;
  if (settings.kind != IndexKind::kGraph) {
    refuse("an import keeps DiskANN's graph, so it cannot write a cluster index; build one from the vectors");
  }
  for (const char* key : {"builder", "degree", "shards"}) {
    if (options.options.contains(key)) refuse("an import keeps DiskANN's graph, so {} cannot be set", key);
  }
  settings.apply({{"builder", "vamana"}});
  return settings;
}

/// The share of sampled nodes whose nearest neighbour is as near as the nearest of as many random nodes.
double share_beating_chance(const DiskannIndex& index, Metric metric) {
  const VectorView& vectors = index.vectors;
  Query query(metric, vectors.type, vectors.dimension);
  std::mt19937_64 random(0);
  const std::vector<std::uint32_t> sample = sample_rows(vectors.count, 1000, 0);
  std::size_t wins = 0;
  for (const std::uint32_t row : sample) {
    query.set(row_of(vectors, row), vectors.type);
    float linked = INFINITY;
    float chance = INFINITY;
    for (const NodeId node : index.graph.adjacency[index.nodes[row]]) {
      const auto kept = std::ranges::lower_bound(index.nodes, node);
      const std::size_t other = random() % vectors.count;
      if (kept == index.nodes.end() || *kept != node) continue;
      linked = std::min(linked, query.distance_to(row_of(vectors, kept - index.nodes.begin())));
      if (other != row) chance = std::min(chance, query.distance_to(row_of(vectors, other)));
    }
    wins += linked <= chance ? 1 : 0;
  }
  return static_cast<double>(wins) / static_cast<double>(sample.size());
}

}  // namespace

bool graph_fits_vectors(const DiskannIndex& index) {
  // Unrelated vectors score a half, and a few are too few to tell.
  constexpr std::size_t kFewest = 100;
  constexpr double kLeastShare = 0.7;
  validate(index.vectors, index.metric, "data");
  return index.vectors.count < kFewest || share_beating_chance(index, nearness_for(index.metric)) >= kLeastShare ||
         share_beating_chance(index, index.metric) >= kLeastShare;
}

void import_diskann(DiskannIndex from, const Path& directory, const BuildOptions& options) {
  const Source source{from.vectors, from.metric, options.ids.empty() ? from.ids : options.ids};
  const VectorView& vectors = source.vectors;
  validate(vectors, source.metric, "DiskANN's vectors");
  validate_ids(source.ids, vectors.count);
  const ThreadPool pool(options.threads, options.progress);
  const Settings settings = settings_for_import(options, from, source, pool);
  const MemoryBudget memory(settings.memory, vectors.count * row_bytes(vectors), 1, settings.tier_cache);

  IndexWriter writer(directory);
  SegmentWriter segment = writer.segment(0);
  segment.entry().count = vectors.count;
  const Workspace in_dram;
  const WriteContext context{settings, memory, pool, segment, in_dram};
  forecast_graph(source, context.settings, context.memory);
  Graph graph = vectors.count == 0 ? build_graph(vectors, source.metric, graph_parameters(settings), pool)
                                   : consolidate_graph(vectors, source.metric, from.graph, from.nodes,
                                                       graph_parameters(settings), pool);
  from.graph = {};
  sort_nearest_first(graph.adjacency, source, pool);
  write_graph(source, graph, {}, context);
  graph = {};
  add_recall_curve(graph_type(), source, {}, 1, context);
  add_heat(graph_type(), source, context);
  const Manifest manifest{kFormatVersion, vectors.dimension, vectors.type,    source.metric,
                          settings.all(), {segment.entry()}, writer.new_log()};
  warn_of_low_recall(directory, manifest);
  writer.publish(manifest);
}

}  // namespace tiervec
