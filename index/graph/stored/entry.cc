#include "index/graph/stored/entry.h"

#include <numeric>

#include "core/math/kmeans.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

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
  const GraphOptions& options = settings.graph;
  const std::size_t list = options.entry == Entry::kSampled ? RoutingGraph::row_bytes(options.entry_degree) : 0;
  return count(settings, vectors) * (sizeof(NodeId) + list);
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
    points.graph =
        RoutingGraph(build_graph(source.vectors, points.nodes, source.metric,
                                 {.degree = context.settings.graph.entry_degree, .seed = seed}, context.pool.quiet()));
  }
  return points;
}

void EntryPoints::write(SegmentWriter& segment) const {
  segment.add("entry_nodes", Home::kDram, bytes_of(nodes));
  if (graph.count() == 0) return;
  segment.add("entry_graph", Home::kDram, graph.lists().held().bytes());
  segment.set_fact("entry_degree", static_cast<double>(graph.max_degree()));
  segment.set_fact("entry_medoid", graph.medoid());
}

std::vector<NodeId> EntryPoints::load_nodes(const SegmentFiles& files, std::size_t places) {
  const Resident stored = files.load("entry_nodes");
  const std::span<const NodeId> nodes = stored.as<NodeId>();
  if (nodes.empty() ? files.count() > 0 : std::ranges::max(nodes) >= places)
    files.damaged("entry_nodes", "it names no node of the graph");
  return {nodes.begin(), nodes.end()};
}

EntryPoints EntryPoints::load(const SegmentFiles& files, std::size_t places, const Codes& codes, const Tiers& tiers) {
  EntryPoints points{load_nodes(files, places)};
  const std::size_t count = points.nodes.size();
  if (!codes.is_resident() && !files.has("postings"))
    points.codes.emplace(files, "entry_codes", count, codes.quantizer().code_bytes(), &tiers);
  if (!files.has("entry_graph") || count == 0) return points;
  points.graph = RoutingGraph(files, "entry_graph", count, files.fact("entry_degree", 1, kMaxDegree),
                              static_cast<NodeId>(files.fact("entry_medoid", 0, count - 1)), &tiers);
  return points;
}

StreamShape EntryPoints::stream_shape() const {
  return widest(graph.lists().stream_shape(), codes ? codes->stream_shape() : StreamShape());
}

Scored EntrySearch::run(std::size_t effort, CodeScorer& scorer, ReadStream& stream) {
  positions_.assign(1, 0);
  if (const RoutingGraph& graph = points_.graph; graph.count() > 0) {
    const Frontier& closest = search_.run(graph, {&graph.medoid(), 1}, effort, &stream,
                                          [&](Nodes positions, float* out) { score(scorer, stream, positions, out); });
    for (std::size_t i = 0; i < closest.size(); ++i) positions_.push_back(closest[i].node);
  } else if (points_.nodes.size() > 1) {
    distances_.resize(points_.nodes.size());
    positions_.resize(points_.nodes.size());
    std::iota(positions_.begin(), positions_.end(), 0);
    score(scorer, stream, positions_, distances_.data());
    positions_ = {0, static_cast<NodeId>(std::ranges::min_element(distances_) - distances_.begin())};
  }
  distances_.resize(positions_.size());
  score(scorer, stream, positions_, distances_.data());
  return {nodes_, distances_.data()};
}

void EntrySearch::score(CodeScorer& scorer, ReadStream& stream, Nodes positions, float* out) {
  stream.counts().codes_scored += positions.size();
  nodes_.resize(positions.size());
  std::ranges::transform(positions, nodes_.begin(), [&](NodeId position) { return points_.nodes[position]; });
  if (points_.codes) {
    const auto [rows, places] = reader_.fetch(*points_.codes, positions, &stream);
    return scorer.score(rows, places, out);
  }
  codes_.prefetch(nodes_);
  scorer.score(codes_.data(), nodes_, out);
}

}  // namespace tiervec
