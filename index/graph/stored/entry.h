// Where a search starts: the medoid alone, the best of a table of well-spread nodes, or the end of a search through a
// small graph of sampled nodes. They are scored by their codes, so none needs a vector in DRAM.
#pragma once

#include "index/routing/routing_graph.h"
#include "index/segment/codes.h"

namespace tiervec {

struct EntryPoints {
  std::vector<NodeId> nodes;        ///< The first is the medoid, from which all can be reached.
  RoutingGraph graph;               ///< Over the places in `nodes`; empty unless they are a sample.
  std::optional<RowSection> codes;  ///< Of the nodes alone, in their order, where DRAM has no others.

  /// The nodes of an `entry`, and the DRAM that it takes, at most.
  static std::size_t count(const Settings& settings, std::size_t vectors);
  static std::uint64_t bytes(const Settings& settings, std::size_t vectors);

  static EntryPoints choose(const Source& source, const Graph& graph, const WriteContext& context);
  static std::vector<NodeId> load_nodes(const SegmentFiles& files, std::size_t places);
  static EntryPoints load(const SegmentFiles& files, std::size_t places, const Codes& codes, const Tiers& tiers);
  void write(SegmentWriter& segment) const;
  StreamShape stream_shape() const;
};

/// One query's way in.
class EntrySearch {
 public:
  EntrySearch(const EntryPoints& points, const Codes& codes) : points_(points), codes_(codes) {}

  /// The nodes to start from, which last until the next call. A graph of sampled nodes gives its closest `effort`.
  Scored run(std::size_t effort, CodeScorer& scorer, ReadStream& stream);

 private:
  /// `positions` are places in EntryPoints::nodes.
  void score(CodeScorer& scorer, ReadStream& stream, Nodes positions, float* out);

  const EntryPoints& points_;
  const Codes& codes_;
  RoutingSearch search_;
  RowReader reader_;
  std::vector<NodeId> positions_;
  std::vector<NodeId> nodes_;
  std::vector<float> distances_;
};

}  // namespace tiervec
