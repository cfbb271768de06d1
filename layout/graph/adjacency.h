// A directed graph in memory, with a fixed amount of room for each node's neighbours.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "core/os/workspace.h"

namespace tiervec {

/// A node's place in a graph. It is not the user's id of its vector.
using NodeId = std::uint32_t;
using Nodes = std::span<const NodeId>;

inline constexpr NodeId kNoNode = 0xFFFF'FFFF;

class Adjacency {
 public:
  Adjacency() = default;
  Adjacency(std::size_t count, std::size_t max_degree, const Workspace& workspace = {})
      : count_(count), stride_(max_degree + 1), rows_(workspace.allocate(count * stride_ * sizeof(NodeId))) {}

  std::size_t count() const { return count_; }
  std::size_t max_degree() const { return stride_ - 1; }

  Nodes operator[](NodeId node) const { return {row(node) + 1, *row(node)}; }
  bool is_full(NodeId node) const { return *row(node) == max_degree(); }

  void assign(NodeId node, Nodes neighbours) {
    *row(node) = neighbours.size();
    std::ranges::copy(neighbours, row(node) + 1);
  }
  void append(NodeId node, NodeId neighbour) { row(node)[++*row(node)] = neighbour; }
  void drop_last(NodeId node) { --*row(node); }

  void prefetch_row(NodeId node) const { prefetch(row(node), stride_ * sizeof(NodeId)); }

  /// For each node its degree, then room for max_degree() neighbours.
  std::span<std::byte> bytes() const { return rows_.bytes(); }

  /// Whether rows that came from a file stay inside the graph.
  bool is_sound() const {
    for (NodeId node = 0; node < count_; ++node) {
      const auto is_outside = [&](NodeId neighbour) { return neighbour >= count_; };
      if (*row(node) > max_degree() || std::ranges::any_of((*this)[node], is_outside)) return false;
    }
    return true;
  }

 private:
  NodeId* row(NodeId node) const {
    NodeId* start = reinterpret_cast<NodeId*>(rows_.data()) + node * stride_;
    if (rows_.is_file()) PageWindow::touch(start);
    return start;
  }

  std::size_t count_ = 0;
  std::size_t stride_ = 1;
  Mapping rows_;
};

}  // namespace tiervec
