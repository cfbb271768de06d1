#include "index/graph/write/out_of_core.h"

#include <cmath>

#include "core/base/checksum.h"
#include "core/math/sample.h"
#include "index/graph/write/fit_to_queries.h"
#include "index/graph/write/write.h"
#include "index/proximity/connect.h"
#include "index/proximity/pipnn.h"
#include "index/proximity/points/duplicates.h"
#include "index/segment/partitions.h"

namespace tiervec {
namespace {

/// How many nodes a build can hold together. Finding that reads a sample of the vectors.
struct PartitionRoom {
  PartitionRoom(const Source& source, const WriteContext& context)
      : nodes(context.workspace.step_bytes() / forecast_graph(source, context.settings, context.memory).row_bytes) {
    // The more partitions there are, the more of a node's neighbours lie across a border.
    const double loads = static_cast<double>(source.vectors.count) / static_cast<double>(nodes);
    const double share = std::clamp(0.3 + 0.07 * std::log2(loads / 10), 0.3, 0.5);
    overlap_points = static_cast<std::size_t>(share * static_cast<double>(nodes));
  }

  std::size_t own_rows() const { return nodes - overlap_points; }

  std::size_t nodes;
  std::size_t overlap_points = 0;  ///< Of the nodes, those that are at home in other partitions.
};

/// For Workspace::remember().
std::uint64_t key_for(const Source& source, Nodes rows, const GraphParameters& options, const ThreadPool& pool) {
  return key_of(
      source.vectors, rows,
      fmt::format("{} {} {} {} {} {} {}", name_of(source.metric), name_in(kBuilders, options.builder), options.degree,
                  options.effort, options.alpha, options.seed, checksum_of(bytes_of(options.weights))),
      pool);
}

/// The graph of some rows, numbered as those rows.
class PartitionGraph {
 public:
  /// Builds it, or finds it built.
  PartitionGraph(const Source& source, std::vector<NodeId> members, const GraphParameters& options,
                 const WriteContext& context, const ThreadPool& pool)
      : members_(std::move(members)), stride_(context.settings.graph.degree + 1) {
    words_ = context.workspace.remember(key_for(source, members_, options, pool), [&] {
      const Graph graph = build_graph(source.vectors, members_, source.metric, options, pool);
      std::vector<NodeId> words(members_.size() * stride_ + 1, graph.medoid);
      std::memcpy(words.data(), graph.adjacency.bytes().data(), graph.adjacency.bytes().size());
      return words;
    });
    for (std::size_t at = 0; at + 1 < words_.size(); at += stride_) {
      for (NodeId& neighbour : std::span(words_).subspan(at + 1, words_[at])) neighbour = members_[neighbour];
    }
  }

  Nodes members() const { return members_; }
  Nodes list(std::size_t member) const { return Nodes(words_).subspan(member * stride_ + 1, words_[member * stride_]); }
  NodeId medoid() const { return members_[words_.back()]; }

 private:
  std::vector<NodeId> members_;
  std::size_t stride_;
  std::vector<NodeId> words_;  // the bytes of an Adjacency, and then the medoid
};

/// Gives nodes that have edges from two partitions the best of both. Their vectors are gathered in one pass.
class ListMerger {
 public:
  ListMerger(Adjacency& graph, const Source& source, const GraphParameters& options, const WriteContext& context)
      : graph_(graph),
        source_(source),
        options_(options),
        context_(context),
        point_bytes_(BuildVectors::point_bytes(source.vectors, source.metric) + sizeof(NodeId)),
        is_needed_(graph.count()) {}

  void add(const PartitionGraph& partition) {
    // The partition itself takes about a third of the step's memory.
    const std::uint64_t room = context_.workspace.step_bytes() / 2;
    for (std::size_t i = 0; i < partition.members().size(); ++i) {
      const NodeId node = partition.members()[i];
      if (graph_[node].empty()) {
        graph_.assign(node, partition.list(i));
        continue;
      }
      take(node);
      for (const NodeId neighbour : graph_[node]) take(neighbour);
      for (const NodeId neighbour : partition.list(i)) {
        if (std::ranges::count(graph_[node], neighbour) == 0) take(neighbour);
      }
      starts_.push_back(lists_.size());
      if (needed_.size() * point_bytes_ + 2 * lists_.size() * sizeof(NodeId) > room) join();
    }
    join();
    // The next partition needs the memory.
    needed_.shrink_to_fit();
    lists_.shrink_to_fit();
    starts_.shrink_to_fit();
  }

 private:
  void take(NodeId node) {
    lists_.push_back(node);
    if (!is_needed_[node]) needed_.push_back(node);
    is_needed_[node] = true;
  }

  void join() {
    std::ranges::sort(needed_);
    const BuildVectors space(source_.vectors, needed_, source_.metric, {}, {.weights = options_.weights},
                             context_.pool);
    const PruneRule rule{graph_.max_degree(), options_.alpha};
    context_.pool.run("", starts_.size() - 1, 256, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      Pruner pruner;
      std::vector<Candidate> candidates;
      std::vector<NodeId> chosen;
      const auto point_of = [&](NodeId row) -> NodeId {
        return std::ranges::lower_bound(needed_, row) - needed_.begin();
      };
      for (std::size_t i = begin; i < end; ++i) {
        const NodeId own = point_of(lists_[starts_[i]]);
        candidates.clear();
        for (std::size_t at = starts_[i] + 1; at < starts_[i + 1]; ++at) {
          const NodeId other = point_of(lists_[at]);
          candidates.push_back({space.distance(own, other), other});
        }
        chosen.clear();
        if (candidates.size() > rule.degree) {
          const auto distance = [&](NodeId a, NodeId b) { return space.distance(a, b); };
          for (const NodeId point : pruner.prune(own, candidates, rule, distance)) chosen.push_back(needed_[point]);
        } else {
          std::sort(candidates.begin(), candidates.end());
          for (const Candidate& candidate : candidates) chosen.push_back(needed_[candidate.node]);
        }
        graph_.assign(needed_[own], chosen);
      }
    });
    for (const NodeId node : needed_) is_needed_[node] = false;
    needed_.clear();
    lists_.clear();
    starts_.resize(1);
  }

  Adjacency& graph_;
  const Source& source_;
  const GraphParameters& options_;
  const WriteContext& context_;
  std::size_t point_bytes_;
  std::vector<bool> is_needed_;
  std::vector<NodeId> needed_;
  std::vector<NodeId> lists_;  // each is a node, and then its candidates
  std::vector<std::size_t> starts_ = {0};
};

/// Builds overlapping partitions one at a time, and merges them. `medoids` receives those that may be the whole
/// graph's.
Adjacency link_overlapping_partitions(const Partitions& partitions, std::size_t overlap, const GraphParameters& options,
                                      const WriteContext& context, std::vector<NodeId>& medoids) {
  context.pool.begin_phase("linking");
  Adjacency graph(partitions.source().vectors.count, options.degree, context.workspace);
  std::vector<std::vector<NodeId>> overlap_points = partitions.overlap_points(overlap, context.pool);
  ListMerger merger(graph, partitions.source(), options, context);
  for (std::size_t partition = 0; partition < partitions.count(); ++partition) {
    std::vector<NodeId> members = row_range(partitions.starts()[partition], partitions.starts()[partition + 1]);
    std::ranges::copy(std::exchange(overlap_points[partition], {}), std::back_inserter(members));
    if (members.empty()) continue;
    const ThreadPool pool = context.pool.for_part("linking parts", partition, partitions.count());
    const PartitionGraph built(partitions.source(), std::move(members), options, context, pool);
    merger.add(built);
    // Searches start at the highest point of all, which is the highest of some partition.
    if (partitions.source().metric == Metric::kInnerProduct) medoids.push_back(built.medoid());
  }
  context.pool.report("linking parts", partitions.count(), partitions.count());
  return graph;
}

/// PiPNN's buckets reach across the partitions, which only keep its passes over the files short.
Adjacency link_streaming(const Partitions& partitions, const GraphParameters& options, const WriteContext& context,
                         Mending* mending, std::vector<NodeId>& medoids) {
  context.pool.begin_phase("ordering");
  const Source& source = partitions.source();
  std::vector<NodeId> rows = row_range(0, source.vectors.count);
  std::uint64_t key = key_for(source, rows, options, context.pool);
  const BytePoints points(source.vectors, rows, source.metric, {.weights = options.weights}, context.workspace,
                          context.pool);
  rows = std::vector<NodeId>();
  Duplicates duplicates(points.count());
  for (std::size_t partition = 0; partition < partitions.count(); ++partition)
    duplicates.find(points, partitions.starts()[partition], partitions.starts()[partition + 1], context.pool);
  if (mending != nullptr) {
    // The head of a chain of identical points may be another than before, and so have no edges that lead to it.
    for (const auto& [earlier, later] : duplicates.pairs) mending->is_new.set(earlier);
    key += mending->checksum_of_new();
  }
  // Nothing is trained meanwhile. Under a tight budget that room is most of all, and small buckets part neighbours.
  Adjacency graph = build_pipnn(points, duplicates.is_later, options, context.workspace, training_bytes(source.vectors),
                                key, context.pool, mending);
  duplicates.chain(graph);
  medoids.push_back(points.medoid());
  return graph;
}

/// Gives lists that were made part by part their long edges, and writes them.
void join_and_write(const Partitions& partitions, const PartitionRoom& room, Adjacency lists, Nodes medoids,
                    GraphParameters options, const WriteContext& context) {
  const Source& source = partitions.source();
  Graph graph{std::move(lists), 0, partitions.starts()};
  context.pool.begin_phase("connecting");
  if (options.builder == GraphBuilder::kPipnn) options.builder = GraphBuilder::kVamana;
  const std::vector<NodeId> members = backbone_nodes(source.vectors.count, medoids, room.nodes, options.seed);
  {
    const Graph backbone = build_graph(source.vectors, members, source.metric, options, context.pool.quiet());
    add_backbone(graph.adjacency, members, backbone.adjacency);
    graph.medoid = members[backbone.medoid];
  }
  connect_by_sweeps(graph, context.pool);
  graph = fit_edges(std::move(graph), source, context.queries, context.pool);
  context.segment.set_fact("build_parts", static_cast<double>(partitions.count()));
  write_graph(source, graph, {}, context);
}

/// Turns the rows that the partitions' nodes were into the old nodes that they were, or kNoNode for a new one.
void rows_to_old_nodes(std::vector<NodeId>& rows, Nodes node_of_row) {
  for (NodeId& row : rows) row = row < node_of_row.size() ? node_of_row[row] : kNoNode;
}

}  // namespace

void build_out_of_core(const Source& source, const WriteContext& context) {
  const PartitionRoom room(source, context);
  const Partitions partitions(source, room.own_rows(), context);
  GraphParameters options = fitted_parameters(source.metric, context);
  options.builder = builder_for(source.vectors, source.metric, options.builder, context.pool);
  std::vector<NodeId> medoids;
  Adjacency lists = options.builder == GraphBuilder::kPipnn
                        ? link_streaming(partitions, options, context, nullptr, medoids)
                        : link_overlapping_partitions(partitions, room.overlap_points, options, context, medoids);
  join_and_write(partitions, room, std::move(lists), medoids, options, context);
}

void merge_out_of_core(const Source& source, Graph old, std::vector<NodeId> node_of_row, const WriteContext& context) {
  if (is_blurred_by(Rounding::kBytes, source.vectors, source.metric, context.pool)) {
    old = {};
    node_of_row = std::vector<NodeId>();
    return build_out_of_core(source, context);
  }
  std::vector<NodeId> old_of_new;
  const PartitionRoom room(source, context);
  const Partitions partitions(source, room.own_rows(), context, &old_of_new);
  rows_to_old_nodes(old_of_new, std::exchange(node_of_row, {}));
  GraphParameters options = fitted_parameters(source.metric, context);
  options.builder = GraphBuilder::kPipnn;
  options.degree = old.adjacency.max_degree();
  std::vector<NodeId> medoids;
  Adjacency lists;
  {
    Mending mending(std::exchange(old, {}).adjacency, std::exchange(old_of_new, {}), context.workspace, context.pool);
    lists = link_streaming(partitions, options, context, &mending, medoids);
    context.segment.set_fact("linked_nodes", static_cast<double>(mending.new_count()));
  }
  join_and_write(partitions, room, std::move(lists), medoids, options, context);
}

void write_out_of_core(const Source& source, const Graph& old, std::vector<NodeId> node_of_row,
                       const WriteContext& context) {
  std::vector<NodeId> old_of_new;
  const Partitions partitions(source, PartitionRoom(source, context).own_rows(), context, &old_of_new);
  rows_to_old_nodes(old_of_new, node_of_row);
  std::vector<NodeId> new_of_old = std::move(node_of_row);
  new_of_old.assign(old.adjacency.count(), kNoNode);
  for (NodeId node = 0; node < old_of_new.size(); ++node) new_of_old[old_of_new[node]] = node;
  Graph graph{Adjacency(old_of_new.size(), old.adjacency.max_degree(), context.workspace),
              new_of_old[old.medoid] == kNoNode ? 0 : new_of_old[old.medoid], partitions.starts()};
  context.pool.run("", old_of_new.size(), 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t node = begin; node < end; ++node) {
      for (const NodeId neighbour : old.adjacency[old_of_new[node]]) {
        if (new_of_old[neighbour] != kNoNode) graph.adjacency.append(node, new_of_old[neighbour]);
      }
    }
  });
  old_of_new = std::vector<NodeId>();
  new_of_old = std::vector<NodeId>();
  connect_by_sweeps(graph, context.pool);
  write_graph(partitions.source(), graph, {}, context);
}

}  // namespace tiervec
