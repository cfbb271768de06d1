// The lists that one batch of updates has read or changed. Searches see none of it until the batch is committed.
#pragma once

#include <set>
#include <unordered_map>

#include "index/graph/prune.h"
#include "index/graph/stored_graph.h"

namespace tiervec {

/// Its fibers share one thread. All its distances are squared L2, on vectors as load_row() gives them.
class Draft {
 public:
  explicit Draft(const StoredGraph& graph) : graph_(graph), room_(graph.layout.format().list.max_degree) {}

  /// Whether the node has a list, or will once the batch is committed.
  bool is_live(NodeId node) const {
    return points_.contains(node) || (graph_.is_live(node) && !removed_.contains(node));
  }
  void remove(NodeId node) { removed_.insert(node); }

  /// A new node, with no edges yet.
  void add(NodeId node, std::vector<float> point);

  bool has_list(NodeId node) const { return lists_.contains(node); }
  void request_list(NodeId node, ReadStream& stream) const;
  void take_list(NodeId node, ReadStream& stream);

  /// Reads it if need be; nothing else may be in flight then.
  Nodes list(NodeId node, ReadStream& stream);
  Nodes list(NodeId node) const { return lists_.at(node); }

  /// The list may grow past the degree, until prune_lists().
  void add_edge(NodeId from, NodeId to);
  void touch(NodeId node) { changed_.insert(node); }

  /// Drops edges to nodes that are gone from every changed list, and cuts those that are too long.
  void prune_lists(const PruneRule& rule);
  const std::set<NodeId>& changed() const { return changed_; }

  /// A new node's vector, and for any other the estimate that its codes give.
  void load_point(NodeId node, std::span<float> into) const;

  /// Chooses among `nodes`, whose points are the rows of `points`.
  std::vector<NodeId> choose(std::span<const float> origin, Nodes nodes, std::span<const float> points,
                             const PruneRule& rule);

  static float distance(std::span<const float> a, std::span<const float> b);

 private:
  const StoredGraph& graph_;
  std::unordered_map<NodeId, std::vector<NodeId>> lists_;
  std::unordered_map<NodeId, std::vector<float>> points_;
  std::set<NodeId> changed_;
  std::set<NodeId> removed_;
  std::vector<NodeId> room_;
  std::vector<std::byte> patched_;
  Pruner pruner_;
};

}  // namespace tiervec
