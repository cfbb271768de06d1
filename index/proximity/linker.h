// Gives batches of nodes their edges, in both directions. Every builder is a way of finding candidates for it.
#pragma once

#include <functional>

#include "core/base/thread_pool.h"
#include "index/proximity/memory_search.h"
#include "index/proximity/points/build_vectors.h"
#include "index/proximity/prune.h"

namespace tiervec {

/// Searches `graph` for the point `target`.
template <typename Points>
void search_for(MemorySearch& search, const Points& points, const Adjacency& graph, NodeId entry, NodeId target,
                std::size_t effort) {
  search.run(graph, {&entry, 1}, effort, [&](Nodes nodes, float* out) { points.distances(target, nodes, out); });
}

/// A batch sees the graph as the batch before left it. So no lock is needed, and threads do not change the result.
class Linker {
 public:
  /// Leaves a node's candidates, with their distances, in search.expanded().
  using FindCandidates = std::function<void(NodeId node, MemorySearch& search)>;

  Linker(const BuildVectors& points, const PruneRule& rule, const ThreadPool& pool);

  const Adjacency& graph() const { return graph_; }

  /// Begins with these edges, in place of none.
  void start_from(const Adjacency& graph);

  /// Chooses each node's neighbours from its candidates and those that it has. link() adds the reverse edges too.
  Adjacency relink(Nodes batch, const FindCandidates& find);
  void link(Nodes batch, const FindCandidates& find) { add_reverse_edges(batch, relink(batch, find)); }

  /// The graph with no list longer than the degree, each nearest first.
  Adjacency finish();

 private:
  struct Scratch {
    MemorySearch search;
    Pruner pruner;
    std::vector<float> distances;
  };

  Nodes prune(NodeId node, Scratch& scratch) const;
  void add_candidates(NodeId node, Nodes others, Scratch& scratch) const;
  void add_reverse_edges(Nodes batch, const Adjacency& chosen);

  const BuildVectors& points_;
  PruneRule rule_;
  const ThreadPool& pool_;
  Adjacency graph_;
  std::vector<std::uint8_t> has_grown_;  // since it was last in order
  std::vector<Scratch> scratch_;
};

}  // namespace tiervec
