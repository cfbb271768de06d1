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

  /// The DRAM that an `entry` takes, at most.
  static std::uint64_t bytes(Entry entry, const Settings& settings, std::size_t count);

  static EntryPoints choose(Entry entry, const Source& source, const Graph& graph, const WriteContext& context);
  static EntryPoints load(const SegmentFiles& files, std::size_t places);
  void write(SegmentWriter& segment) const;
};

/// One query's way in.
class EntrySearch {
 public:
  EntrySearch(const EntryPoints& points, const Codes& codes) : points_(points), codes_(codes) {}

  /// The nodes to start from. They last until the next call.
  Nodes run(const CodeScorer& scorer);

 private:
  void search_graph(const CodeScorer& scorer);
  void scan_table(const CodeScorer& scorer);

  const EntryPoints& points_;
  const Codes& codes_;
  MemorySearch search_;
  std::vector<NodeId> nodes_;
  std::vector<float> distances_;
};

}  // namespace tiervec
