#include "index/graph/write/out_of_core.h"

#include <cmath>

#include "core/base/checksum.h"
#include "core/math/sample.h"
#include "index/graph/write/fit_to_queries.h"
#include "index/graph/write/write.h"
#include "index/proximity/builders.h"
#include "index/segment/partitions.h"

namespace tiervec {
namespace {

constexpr std::size_t kNodesForEachInBackbone = 128;

std::size_t nodes_at_once(const Source& source, const WriteContext& context) {
  return context.workspace.step_bytes() / forecast_graph(source, context.settings, context.memory).row_bytes;
}

/// Of the nodes that are built together, those that are at home in other parts. The more parts there are, the more of
/// a node's neighbours lie across a border, so the share grows from 30% to a half.
std::size_t overlap_points_among(std::size_t at_once, std::size_t count) {
  const double loads = static_cast<double>(count) / static_cast<double>(at_once);
  const double share = std::clamp(0.3 + 0.07 * std::log2(loads / 10), 0.3, 0.5);
  return static_cast<std::size_t>(share * static_cast<double>(at_once));
}

/// The graph of some rows, numbered as those rows.
class PartitionGraph {
 public:
  /// Builds it, or finds it built.
  PartitionGraph(const Source& source, std::vector<NodeId> members, const GraphParameters& options,
                 const WriteContext& context, const ThreadPool& pool)
      : members_(std::move(members)), stride_(context.settings.graph.degree + 1) {
    const std::string rest =
        fmt::format("{} {} {} {} {} {} {}", name_of(source.metric), name_in(kBuilders, options.builder), options.degree,
                    options.effort, options.alpha, options.seed, checksum_of(bytes_of(options.weights)));
    words_ = context.workspace.remember(key_of(source.vectors, members_, rest), [&] {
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

/// Gives nodes that have edges from two parts the best of both. Their vectors are gathered in one pass.
class ListMerger {
 public:
  ListMerger(Adjacency& graph, const Source& source, const GraphParameters& options, const WriteContext& context)
      : graph_(graph),
        source_(source),
        options_(options),
        context_(context),
        point_bytes_(BuildVectors::point_bytes(source.vectors, source.metric) + sizeof(NodeId)),
        is_needed_(graph.count()) {}

  void add(const PartitionGraph& part) {
    // The part itself takes about a third of the step's memory.
    const std::uint64_t room = context_.workspace.step_bytes() / 2;
    for (std::size_t i = 0; i < part.members().size(); ++i) {
      const NodeId node = part.members()[i];
      if (graph_[node].empty()) {
        graph_.assign(node, part.list(i));
        continue;
      }
      take(node);
      for (const NodeId neighbour : graph_[node]) take(neighbour);
      for (const NodeId neighbour : part.list(i)) {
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

/// A graph of a sample of all the parts gives the long edges that none of them has. Pruning would drop those, so they
/// take up to half of each list.
void add_backbone(Adjacency& graph, const PartitionGraph& backbone) {
  for (std::size_t i = 0; i < backbone.members().size(); ++i) {
    const NodeId node = backbone.members()[i];
    const Nodes far = backbone.list(i).first(std::min(backbone.list(i).size(), graph.max_degree() / 2));
    while (graph[node].size() + far.size() > graph.max_degree()) graph.drop_last(node);
    for (const NodeId neighbour : far) {
      if (std::ranges::count(graph[node], neighbour) == 0) graph.append(node, neighbour);
    }
  }
}

}  // namespace

void build_out_of_core(const Source& source, const WriteContext& context) {
  const std::size_t count = source.vectors.count;
  const std::size_t at_once = nodes_at_once(source, context);
  const Partitions parts(source, at_once - overlap_points_among(at_once, count), context);
  Graph graph{Adjacency(count, context.settings.graph.degree, context.workspace), 0, parts.starts()};
  std::vector<std::vector<NodeId>> overlap_points =
      parts.overlap_points(overlap_points_among(at_once, count), context.pool);
  const std::size_t steps = parts.count() + 1;
  const GraphParameters options = fitted_parameters(source.metric, context);
  ListMerger merger(graph.adjacency, parts.source(), options, context);
  std::vector<NodeId> in_backbone =
      sample_rows(count, std::min(divide_up(count, kNodesForEachInBackbone), at_once), context.settings.seed);
  for (std::size_t part = 0; part < parts.count(); ++part) {
    std::vector<NodeId> members = row_range(parts.starts()[part], parts.starts()[part + 1]);
    std::ranges::copy(std::exchange(overlap_points[part], {}), std::back_inserter(members));
    if (members.empty()) continue;
    const ThreadPool pool = pool_for_partition(context.pool, "linking parts", part, steps);
    const PartitionGraph built(parts.source(), std::move(members), options, context, pool);
    merger.add(built);
    // Searches start at the highest point of all, which is the highest of some part.
    if (source.metric == Metric::kInnerProduct) in_backbone.push_back(built.medoid());
  }
  {
    std::ranges::sort(in_backbone);
    in_backbone.erase(std::unique(in_backbone.begin(), in_backbone.end()), in_backbone.end());
    const PartitionGraph backbone(parts.source(), std::move(in_backbone), options, context,
                                  pool_for_partition(context.pool, "linking parts", parts.count(), steps));
    add_backbone(graph.adjacency, backbone);
    graph.medoid = backbone.medoid();
  }
  connect_by_sweeps(graph);
  context.pool.report("linking parts", steps, steps);
  graph = fit_edges(std::move(graph), parts.source(), context.queries, context.pool);
  context.segment.set_fact("build_parts", static_cast<double>(parts.count()));
  write_graph(parts.source(), graph, {}, context);
}

void write_out_of_core(const Source& source, const Graph& old, std::vector<NodeId> node_of_row,
                       const WriteContext& context) {
  const std::size_t count = source.vectors.count;
  const std::size_t at_once = nodes_at_once(source, context);
  std::vector<NodeId> old_of_new;
  const Partitions parts(source, at_once - overlap_points_among(at_once, count), context, &old_of_new);
  for (NodeId& row : old_of_new) row = node_of_row[row];
  std::vector<NodeId> new_of_old = std::move(node_of_row);
  new_of_old.assign(old.adjacency.count(), kNoNode);
  for (NodeId node = 0; node < old_of_new.size(); ++node) new_of_old[old_of_new[node]] = node;
  Graph graph{Adjacency(old_of_new.size(), old.adjacency.max_degree(), context.workspace),
              new_of_old[old.medoid] == kNoNode ? 0 : new_of_old[old.medoid], parts.starts()};
  for (NodeId node = 0; node < old_of_new.size(); ++node) {
    for (const NodeId neighbour : old.adjacency[old_of_new[node]]) {
      if (new_of_old[neighbour] != kNoNode) graph.adjacency.append(node, new_of_old[neighbour]);
    }
  }
  old_of_new = std::vector<NodeId>();
  new_of_old = std::vector<NodeId>();
  connect_by_sweeps(graph);
  write_graph(parts.source(), graph, {}, context);
}

}  // namespace tiervec
