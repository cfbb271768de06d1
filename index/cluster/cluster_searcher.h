// The one cluster scan: find the nearest clusters, plan their reads, and score every record that arrives.
#pragma once

#include "index/cluster/stored_clusters.h"

namespace tiervec {

std::unique_ptr<Searcher> make_cluster_searcher(const StoredClusters& index);

}  // namespace tiervec
