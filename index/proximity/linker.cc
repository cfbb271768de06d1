#include "index/proximity/linker.h"

namespace tiervec {

// Lists may outgrow the degree by a half while the build runs, so that few new edges force a pruning.
Linker::Linker(const BuildVectors& points, const PruneRule& rule, const ThreadPool& pool)
    : points_(points),
      rule_(rule),
      pool_(pool),
      graph_(points.count(), rule.degree + rule.degree / 2),
      has_grown_(points.count()),
      scratch_(pool.threads()) {}

Nodes Linker::prune(NodeId node, Scratch& scratch) const {
  return scratch.pruner.prune(node, scratch.search.expanded(), rule_,
                              [&](NodeId a, NodeId b) { return points_.distance(a, b); });
}

void Linker::add_candidates(NodeId node, Nodes others, Scratch& scratch) const {
  scratch.distances.resize(others.size());
  points_.distances(node, others, scratch.distances.data());
  for (std::size_t i = 0; i < others.size(); ++i)
    scratch.search.expanded().push_back({scratch.distances[i], others[i]});
}

void Linker::start_from(const Adjacency& graph) {
  for (NodeId node = 0; node < graph.count(); ++node) graph_.assign(node, graph[node]);
}

Adjacency Linker::relink(Nodes batch, const FindCandidates& find) {
  Adjacency chosen(batch.size(), rule_.degree);
  pool_.run("", batch.size(), 64, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    for (std::size_t i = begin; i < end; ++i) {
      find(batch[i], scratch_[worker].search);
      add_candidates(batch[i], graph_[batch[i]], scratch_[worker]);
      chosen.assign(i, prune(batch[i], scratch_[worker]));
    }
  });
  for (std::size_t i = 0; i < batch.size(); ++i) graph_.assign(batch[i], chosen[i]);
  return chosen;
}

void Linker::add_reverse_edges(Nodes batch, const Adjacency& chosen) {
  // Each part of the nodes belongs to one thread, which takes the edges that lead there in the order of the batch.
  const std::size_t parts = batch.size() < 256 ? 1 : 4 * pool_.threads();
  std::vector<std::vector<std::pair<NodeId, NodeId>>> edges(parts);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    for (const NodeId target : chosen[i]) edges[target * parts / graph_.count()].emplace_back(target, batch[i]);
  }
  pool_.run("", parts, 1, [&](std::size_t part, std::size_t /*end*/, std::size_t worker) {
    constexpr std::size_t kLookAhead = 8;
    Scratch& scratch = scratch_[worker];
    for (std::size_t i = 0; i < edges[part].size(); ++i) {
      if (i + kLookAhead < edges[part].size()) graph_.prefetch_row(edges[part][i + kLookAhead].first);
      const auto [target, source] = edges[part][i];
      if (std::ranges::count(graph_[target], source) > 0) continue;
      if (!graph_.is_full(target)) {
        graph_.append(target, source);
        has_grown_[target] = 1;
        continue;
      }
      scratch.search.expanded().assign(1, {points_.distance(target, source), source});
      add_candidates(target, graph_[target], scratch);
      graph_.assign(target, prune(target, scratch));
    }
  });
}

Adjacency Linker::finish() {
  Adjacency finished(graph_.count(), rule_.degree);
  pool_.run("pruning", graph_.count(), 1024, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    Scratch& scratch = scratch_[worker];
    std::vector<Candidate>& candidates = scratch.search.expanded();
    for (NodeId node = begin; node < end; ++node) {
      if (has_grown_[node] == 0) {
        finished.assign(node, graph_[node]);
        continue;
      }
      candidates.clear();
      add_candidates(node, graph_[node], scratch);
      if (candidates.size() > rule_.degree) {
        finished.assign(node, prune(node, scratch));
        continue;
      }
      std::sort(candidates.begin(), candidates.end());
      for (const Candidate& candidate : candidates) finished.append(node, candidate.node);
    }
  });
  return finished;
}

}  // namespace tiervec
