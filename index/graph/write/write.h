// Lays a built graph out as a segment: places its nodes, divides the DRAM, and writes every section.
#pragma once

#include "index/graph/stored/stored_graph.h"
#include "index/graph/write/memory_plan.h"
#include "index/proximity/build.h"

namespace tiervec {

/// What a segment would hold, worked out from the shape of its vectors, with every list full.
struct GraphPlan {
  /// The bytes of each section on a tier, from the one that is read most for its size.
  struct TierBytes {
    std::uint64_t centroids = 0;
    std::uint64_t codes = 0;
    std::uint64_t lists = 0;
    std::uint64_t fine_codes = 0;
    std::uint64_t postings = 0;
    std::uint64_t graph = 0;

    std::uint64_t total() const { return centroids + codes + lists + fine_codes + postings + graph; }
  };

  GraphOptions options{Options()};
  RecordFormat format;
  LayoutTraits layout;
  MemoryPlan memory;
  PostingTable postings;
  TierBytes bytes;
  double cached_share = 0;  ///< Of the nodes.
  std::size_t entry_points = 0;
};

/// These two refuse options and budgets that cannot work for such vectors, whose data may be null.
GraphPlan plan_graph(const Source& source, const Settings& settings, const MemoryBudget& memory);
Forecast forecast_graph(const Source& source, const Settings& settings, const MemoryBudget& memory);

/// Node i of the graph is row i of the source.
void write_graph(const Source& source, const Graph& graph, const Ancestor& ancestor, const WriteContext& context);

}  // namespace tiervec
