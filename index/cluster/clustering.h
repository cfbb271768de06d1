// Builds clusters: balanced k-means, a graph of the centroids, and replicas for the vectors near a boundary.
#pragma once

#include "index/cluster/centroid_graph.h"
#include "layout/cluster/membership.h"

namespace tiervec {

/// All that the four layouts have in common.
struct Clustering {
  CentroidGraph centroids;
  Membership membership;
};

/// Clusters are larger than the option cluster_size where there would be more than `most_clusters`. Rows that are in
/// Partitions are first clustered one at a time; others have no `partition_starts`.
Clustering build_clustering(const Source& source, std::span<const std::uint32_t> partition_starts,
                            std::size_t most_clusters, const WriteContext& context);

/// The first rows keep the `homes` that they had among the `old` centroids, and each further row is appended to its
/// nearest. A cluster that outgrows its bound is split, and one that is left empty goes.
Clustering extend_clustering(const Source& source, const CentroidGraph& old, std::vector<ClusterId> homes,
                             std::size_t most_clusters, const WriteContext& context);

}  // namespace tiervec
