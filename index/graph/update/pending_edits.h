// The lists that one batch of updates has read or changed. Searches see none of it until the batch is committed.
#pragma once

#include <mutex>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "index/graph/stored/stored_graph.h"
#include "index/proximity/prune.h"

namespace tiervec {

/// Several threads may read lists into it, as long as none changes it. All its distances are squared L2, on vectors as
/// load_row() gives them.
class PendingEdits {
 public:
  static constexpr std::size_t kReadsAtOnce = 2;  ///< For one insert or delete.

  PendingEdits(const StoredGraph& graph, const Quantizer::Decoder& decode) : graph_(graph), decode_(decode) {}

  /// Whether the node has a list, or will once the batch is committed.
  bool is_live(NodeId node) const { return graph_.is_live(node) ? !removed_.contains(node) : points_.contains(node); }
  void remove(NodeId node) { removed_.insert(node); }

  /// A new node, with no edges yet.
  void add(NodeId node, std::vector<float> point);

  bool has_list(NodeId node) const;

  /// Returns whether it asked for a read, which take_list() then awaits. It needs none for a list that the log holds.
  bool request_list(NodeId node, ReadStream& stream);
  void take_list(NodeId node, ReadStream& stream);

  /// These read what they must; nothing else may be in flight then.
  void fetch_lists(Nodes nodes, ReadStream& stream);
  Nodes list(NodeId node, ReadStream& stream);
  Nodes list(NodeId node) const;

  /// The list may grow past the degree, until prune_lists().
  void add_edge(NodeId from, NodeId to);
  void touch(NodeId node) { changed_.insert(node); }

  /// Drops edges to nodes that are gone from every changed list, and cuts those that are too long.
  void prune_lists(const PruneRule& rule, const ThreadPool& pool);
  const std::set<NodeId>& changed() const { return changed_; }

  /// A new node's vector, and for any other the estimate that its codes give.
  void load_point(NodeId node, std::span<float> into) const;

  /// Chooses among `nodes`, whose points are the rows of `points`.
  static std::vector<NodeId> choose(std::span<const float> origin, Nodes nodes, std::span<const float> points,
                                    const PruneRule& rule);

  static float distance(std::span<const float> a, std::span<const float> b);

 private:
  void keep_list(NodeId node, Bytes record);

  const StoredGraph& graph_;
  const Quantizer::Decoder& decode_;
  mutable std::mutex lists_mutex_;
  std::unordered_map<NodeId, std::vector<NodeId>> lists_;
  std::unordered_map<NodeId, std::vector<float>> points_;
  std::set<NodeId> changed_;
  std::unordered_set<NodeId> removed_;
};

}  // namespace tiervec
