#include "index/graph/stored/entry.h"

#include <numeric>

#include "core/math/kmeans.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kSampledDegree = 15;  // with the degree itself, a row fills one cache line
constexpr std::size_t kSampledEffort = 6;

std::size_t wanted_count(const Settings& settings, std::size_t count) {
  const Entry entry = settings.graph.entry;
  if (entry == Entry::kMedoid) return 0;
  if (entry == Entry::kCentroids) return std::min(settings.graph.entry_count, count / 16);
  return static_cast<std::size_t>(settings.graph.entry_share * static_cast<double>(count));
}

/// The best node that a short search finds for each target.
std::vector<NodeId> best_nodes_for(std::span<const float> targets, const Source& source, const Graph& graph) {
  constexpr std::size_t kEffort = 32;
  const VectorView& vectors = source.vectors;
  const VectorView rows = view_of(targets, vectors.dimension);
  Query query(source.metric, vectors.type, vectors.dimension);
  MemorySearch search;
  std::vector<NodeId> nodes;
  for (std::size_t i = 0; i < rows.count; ++i) {
    query.set(row_of(rows, i), rows.type);
    search.run(graph.adjacency, {&graph.medoid, 1}, kEffort, [&](Nodes scored, float* out) {
      for (const NodeId node : scored) *out++ = query.distance_to(row_of(vectors, node));
    });
    nodes.push_back(search.closest()[0].node);
  }
  return nodes;
}

/// The node nearest to each centroid of a sample: of the queries, if there are as many, or else of the vectors.
std::vector<NodeId> near_centroids(const Source& source, const Graph& graph, std::size_t count,
                                   const WriteContext& context) {
  constexpr std::size_t kSamplesForEach = 64;
  const std::uint64_t seed = context.settings.seed;
  const VectorView& from = context.queries.count >= count ? context.queries : source.vectors;
  const std::vector<float> sample =
      load_rows(from, sample_rows(from.count, kSamplesForEach * count, seed), source.metric);
  return best_nodes_for(kmeans(sample, from.dimension, {.clusters = count, .seed = seed}, context.pool), source, graph);
}

/// Up to half are the answers to sample queries. The rest are drawn evenly, for queries unlike those.
std::vector<NodeId> sampled_nodes(const Source& source, const Graph& graph, std::size_t count,
                                  const WriteContext& context) {
  const std::uint64_t seed = context.settings.seed;
  const std::vector<std::uint32_t> asked = sample_rows(context.queries.count, count / 2, seed);
  std::vector<NodeId> nodes = sample_rows(source.vectors.count, count - asked.size(), seed);
  if (asked.empty()) return nodes;
  std::ranges::copy(best_nodes_for(load_rows(context.queries, asked, source.metric), source, graph),
                    std::back_inserter(nodes));
  std::ranges::sort(nodes);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

}  // namespace

std::size_t EntryPoints::count(const Settings& settings, std::size_t vectors) {
  return 1 + wanted_count(settings, vectors);
}

std::uint64_t EntryPoints::bytes(const Settings& settings, std::size_t vectors) {
  return count(settings, vectors) * (settings.graph.entry == Entry::kSampled ? kSampledDegree + 2 : 1) * sizeof(NodeId);
}

EntryPoints EntryPoints::choose(const Source& source, const Graph& graph, const WriteContext& context) {
  const Entry entry = context.settings.graph.entry;
  if (source.vectors.count == 0) return {};
  const std::size_t count = wanted_count(context.settings, source.vectors.count);
  if (count == 0) return {{graph.medoid}};
  const std::uint64_t seed = context.settings.seed;
  EntryPoints points;
  points.nodes = entry == Entry::kSampled ? sampled_nodes(source, graph, count, context)
                                          : near_centroids(source, graph, count, context);
  std::erase(points.nodes, graph.medoid);
  points.nodes.insert(points.nodes.begin(), graph.medoid);
  if (entry == Entry::kSampled) {
    points.graph = build_graph(source.vectors, points.nodes, source.metric, {.degree = kSampledDegree, .seed = seed},
                               context.pool.quiet());
  }
  return points;
}

void EntryPoints::write(SegmentWriter& segment) const {
  segment.add("entry_nodes", Home::kDram, bytes_of(nodes));
  if (graph.adjacency.count() == 0) return;
  segment.add("entry_graph", Home::kDram, graph.adjacency.bytes());
  segment.set_fact("entry_degree", static_cast<double>(graph.adjacency.max_degree()));
  segment.set_fact("entry_medoid", graph.medoid);
}

EntryPoints EntryPoints::load(const SegmentFiles& files, std::size_t places) {
  const Resident stored = files.load("entry_nodes");
  EntryPoints points{{stored.as<NodeId>().begin(), stored.as<NodeId>().end()}};
  if (points.nodes.empty() ? files.count() > 0 : std::ranges::max(points.nodes) >= places) {
    files.damaged("entry_nodes", "it names no node of the graph");
  }
  if (!files.has("entry_graph") || points.nodes.empty()) return points;
  points.graph = {Adjacency(points.nodes.size(), files.fact("entry_degree", 1, 1024)),
                  static_cast<NodeId>(files.fact("entry_medoid", 0, points.nodes.size() - 1))};
  files.expect_bytes("entry_graph", points.graph.adjacency.bytes().size());
  std::ranges::copy(files.load("entry_graph").bytes(), points.graph.adjacency.bytes().begin());
  if (!points.graph.adjacency.is_sound()) files.damaged("entry_graph", "an edge leads outside it");
  return points;
}

Scored EntrySearch::run(CodeScorer& scorer) {
  positions_.assign(1, 0);
  if (points_.graph.adjacency.count() > 0) {
    search_.run(points_.graph.adjacency, {&points_.graph.medoid, 1}, kSampledEffort,
                [&](Nodes positions, float* out) { score(scorer, positions, out); });
    for (std::size_t i = 0; i < search_.closest().size(); ++i) positions_.push_back(search_.closest()[i].node);
  } else if (points_.nodes.size() > 1) {
    distances_.resize(points_.nodes.size());
    positions_.resize(points_.nodes.size());
    std::iota(positions_.begin(), positions_.end(), 0);
    score(scorer, positions_, distances_.data());
    positions_ = {0, static_cast<NodeId>(std::ranges::min_element(distances_) - distances_.begin())};
  }
  distances_.resize(positions_.size());
  score(scorer, positions_, distances_.data());
  return {nodes_, distances_.data()};
}

void EntrySearch::score(CodeScorer& scorer, Nodes positions, float* out) {
  nodes_.resize(positions.size());
  std::ranges::transform(positions, nodes_.begin(), [&](NodeId position) { return points_.nodes[position]; });
  if (own_codes_ != nullptr) return scorer.score(own_codes_, positions, out);
  codes_.prefetch(nodes_);
  scorer.score(codes_.data(), nodes_, out);
}

}  // namespace tiervec
