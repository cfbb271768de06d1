// A small graph that leads a query to where its search begins: that of the centroids, or of sampled entry points. It
// lies in DRAM or on a tier.
#pragma once

#include "index/proximity/build.h"
#include "index/proximity/memory_search.h"
#include "index/routing/row_section.h"

namespace tiervec {

class RoutingGraph {
 public:
  RoutingGraph() = default;
  explicit RoutingGraph(const Graph& graph);
  /// The section has the bytes of an Adjacency. It is loaded unless `tiers`, which may be null, have it.
  RoutingGraph(const SegmentFiles& files, std::string_view section, std::size_t count, std::size_t max_degree,
               NodeId medoid, const Tiers* tiers);

  static std::size_t row_bytes(std::size_t max_degree) { return (max_degree + 1) * sizeof(NodeId); }

  std::size_t count() const { return count_; }
  std::size_t max_degree() const { return max_degree_; }
  const NodeId& medoid() const { return medoid_; }
  const RowSection& lists() const { return lists_; }

  /// Whether a row that came from a file stays inside the graph.
  bool is_sound(const NodeId* row) const;

 private:
  std::size_t count_ = 0;
  std::size_t max_degree_ = 0;
  NodeId medoid_ = 0;
  RowSection lists_;
};

/// One query's search of a RoutingGraph.
class RoutingSearch {
 public:
  /// `score` is as for MemorySearch. The stream may be null for a graph in DRAM. Returns the closest nodes.
  template <typename Score>
  const Frontier& run(const RoutingGraph& graph, Nodes entries, std::size_t effort, ReadStream* stream, Score score) {
    search_.run(Lists{graph, reader_, stream}, entries, effort, score);
    return closest();
  }

  const Frontier& closest() const { return search_.closest(); }

 private:
  struct Lists {
    const RoutingGraph& graph;
    RowReader& reader;
    ReadStream* stream;

    std::size_t count() const { return graph.count(); }
    std::size_t max_degree() const { return graph.max_degree(); }
    const NodeId* held_row(NodeId node) const {
      return graph.lists().held().as<NodeId>().data() + node * (max_degree() + 1);
    }
    void prefetch_row(NodeId node) const {
      if (graph.lists().is_resident()) prefetch(held_row(node), graph.lists().row_bytes());
    }
    Nodes operator[](NodeId node) const {
      const NodeId* row = graph.lists().is_resident() ? held_row(node) : read_row(node);
      return {row + 1, *row};
    }
    const NodeId* read_row(NodeId node) const;
  };

  MemorySearch search_;
  RowReader reader_;
};

}  // namespace tiervec
