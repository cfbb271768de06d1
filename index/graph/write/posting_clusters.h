// The clusters of the layout `postings`. Lloyd's method finds them, with each row's nearest centroids found in a graph,
// as a query will find them.
#pragma once

#include <functional>

#include "index/proximity/build.h"
#include "index/segment/index_type.h"
#include "layout/cluster/membership.h"

namespace tiervec {

struct PostingClusters {
  /// A row has a home, and is a guest of the next nearest clusters.
  static constexpr std::size_t kClustersOfRow = 3;

  /// No more than `most_members` rows have one home. The rows for which `is_held_out` holds move no centroid.
  PostingClusters(const Source& source, std::size_t count, std::size_t most_members,
                  const std::function<bool(NodeId row)>& is_held_out, const WriteContext& context);

  /// About the DRAM that it keeps throughout.
  static std::uint64_t bytes_for(const Source& source, std::size_t count);

  std::vector<float> centroids;  ///< In the units of load_row().
  Graph graph;                   ///< Of the centroids, under the source's metric.
  Membership membership;
};

}  // namespace tiervec
