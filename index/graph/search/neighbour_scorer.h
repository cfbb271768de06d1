// Gathers the unvisited neighbours of the nodes that a query expands, and scores them by their codes.
#pragma once

#include "index/graph/search/code_reader.h"
#include "index/proximity/visited_filter.h"

namespace tiervec {

class NeighbourScorer {
 public:
  NeighbourScorer(const StoredGraph& graph, NodeStates& states, CodeReader& codes)
      : graph_(graph), states_(states), codes_(codes), unpacked_(graph.layout.format().list.max_degree) {}

  void begin(std::size_t effort) {
    visited_.reset(effort * unpacked_.size() * (graph_.options.expansion == Expansion::kNode ? 1 : 2));
    waiting_ = 0;
  }

  /// Starts to fetch what score() will need.
  void expect(Nodes nodes) const { codes_.expect(nodes); }

  /// It lasts until the next list is unpacked.
  Nodes unpack(const NodeView& node) { return graph_.layout.format().list.read(node.list, unpacked_.data()); }

  void expand(const NodeView& node) {
    if (!graph_.has_neighbour_codes()) return expand(node.node, unpack(node));
    if (!std::exchange(states_[node.node].is_expanded, true)) score_own_codes(node);
  }
  void expand(NodeId node, Nodes neighbours) {
    if (!std::exchange(states_[node].is_expanded, true)) hop(neighbours);
  }

  /// Expands a node that has these neighbours.
  void hop(Nodes neighbours) {
    ++codes_.counts().hops;
    add_unvisited(neighbours);
  }

  /// Their codes are prefetched, and scored by the next score_unvisited().
  void add_unvisited(Nodes nodes) {
    if (unvisited_.size() < waiting_ + nodes.size()) unvisited_.resize(2 * (waiting_ + nodes.size()));
    NodeId* added = unvisited_.data() + waiting_;
    std::size_t count = visited_.filter_visited(nodes, added);
    expect({added, count});
    if (graph_.layout.slotted() != nullptr) {
      count = std::remove_if(added, added + count, [&](NodeId node) { return !graph_.is_live(node); }) - added;
    }
    waiting_ += count;
  }

  Scored score_unvisited() {
    const std::span nodes(unvisited_.data(), std::exchange(waiting_, 0));
    if (graph_.tier_codes) std::ranges::sort(nodes);
    return graph_.has_neighbour_codes() ? Scored{nodes, estimates_.data()} : score(nodes);
  }

  /// Those of some entry points that are new to the query, and have not been deleted.
  Scored enter(const Scored& entries) {
    if (graph_.codes.is_resident()) {
      add_unvisited(entries.nodes);
      return score_unvisited();
    }
    unvisited_.resize(std::max(unvisited_.size(), entries.nodes.size()));
    estimates_.resize(std::max(estimates_.size(), unvisited_.size()));
    std::size_t count = 0;
    for (std::size_t i = 0; i < entries.nodes.size(); ++i) {
      estimates_[count] = entries.distances[i];
      count += visited_.filter_visited(entries.nodes.subspan(i, 1), &unvisited_[count]);
    }
    return {Nodes(unvisited_).first(count), estimates_.data()};
  }

  /// The nodes will not be scored again.
  void mark_visited(Nodes nodes) {
    for (const NodeId node : nodes) visited_.add(node);
  }

  /// Scores nodes whether or not they have been visited.
  Scored score(Nodes nodes) {
    if (estimates_.size() < nodes.size()) estimates_.resize(nodes.size());
    codes_.score(nodes, estimates_.data());
    return {nodes, estimates_.data()};
  }

 private:
  /// The codes in a list are scored at once, since its bytes will not last.
  void score_own_codes(const NodeView& node) {
    const Nodes neighbours = unpack(node);
    if (estimates_.size() < waiting_ + neighbours.size()) estimates_.resize(2 * (waiting_ + neighbours.size()));
    unvisited_.resize(std::max(unvisited_.size(), estimates_.size()));
    positions_.clear();
    for (std::uint32_t i = 0; i < neighbours.size(); ++i) {
      if (visited_.filter_visited(neighbours.subspan(i, 1), &unvisited_[waiting_ + positions_.size()]) > 0)
        positions_.push_back(i);
    }
    codes_.scorer().score(node.list.data() + graph_.layout.format().list.codes_at(neighbours.size()), positions_,
                          estimates_.data() + waiting_);
    waiting_ += positions_.size();
    ++codes_.counts().hops;
    codes_.counts().codes_scored += positions_.size();
  }

  const StoredGraph& graph_;
  NodeStates& states_;
  CodeReader& codes_;
  VisitedFilter visited_;
  std::vector<NodeId> unpacked_;
  std::vector<NodeId> unvisited_;
  std::vector<std::uint32_t> positions_;
  std::size_t waiting_ = 0;
  std::vector<float> estimates_;
};

}  // namespace tiervec
