// Where a search starts: the medoid alone, the best of a table of well-spread nodes, or the end of a search through a
// small graph of sampled nodes. They are scored by their codes, so none needs a vector in DRAM.
#pragma once

#include "index/proximity/build.h"
#include "index/proximity/memory_search.h"
#include "index/segment/codes.h"

namespace tiervec {

struct EntryPoints {
  std::vector<NodeId> nodes;  ///< The first is the medoid, from which all can be reached.
  Graph graph;                ///< Over the places in `nodes`; empty unless they are a sample.

  /// The nodes of an `entry`, and the DRAM that it takes, at most.
  static std::size_t count(const Settings& settings, std::size_t vectors);
  static std::uint64_t bytes(const Settings& settings, std::size_t vectors);

  static EntryPoints choose(const Source& source, const Graph& graph, const WriteContext& context);
  static EntryPoints load(const SegmentFiles& files, std::size_t places);
  void write(SegmentWriter& segment) const;
};

/// One query's way in.
class EntrySearch {
 public:
  /// `own_codes`, if there are any, are those of the entry points alone, in their order.
  EntrySearch(const EntryPoints& points, const Codes& codes, const std::byte* own_codes = nullptr)
      : points_(points), codes_(codes), own_codes_(own_codes) {}

  /// The nodes to start from. They last until the next call.
  Scored run(CodeScorer& scorer);

 private:
  /// `positions` are places in EntryPoints::nodes.
  void score(CodeScorer& scorer, Nodes positions, float* out);

  const EntryPoints& points_;
  const Codes& codes_;
  const std::byte* own_codes_;
  MemorySearch search_;
  std::vector<NodeId> positions_;
  std::vector<NodeId> nodes_;
  std::vector<float> distances_;
};

}  // namespace tiervec
