// The layout `postings`. DRAM or a tier has a code for each cluster's centroid, and a graph of those. A cluster's
// posting, on the tier, has the codes of its members and of the vectors that are most often their neighbours.
#pragma once

#include "index/routing/routing_graph.h"
#include "index/segment/index_type.h"
#include "layout/graph/posting_table.h"

namespace tiervec {

struct Postings {
  /// With the degree itself, a row fills two cache lines.
  static constexpr std::size_t kCentroidDegree = 31;

  static std::uint64_t centroid_bytes(std::size_t code_bytes) {
    return code_bytes + RoutingGraph::row_bytes(kCentroidDegree);
  }
  /// Writes all but the section "postings".
  static void write_directory(SegmentWriter& segment, const PostingTable& table, const Graph& graph,
                              Bytes centroid_codes, Home home);

  Postings(const SegmentFiles& files, const Tiers& tiers, std::size_t code_bytes);

  PostingTable table;
  Placed placed;
  RoutingGraph graph;
  RowSection centroid_codes;
};

}  // namespace tiervec
