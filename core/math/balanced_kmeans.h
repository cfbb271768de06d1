// Hierarchical k-means with a bound on the size of a cluster. Its cost grows as n log n.
#pragma once

#include <cstdint>
#include <vector>

#include "core/base/thread_pool.h"

namespace tiervec {

/// Rows by cluster. Clusters that were split from one another are next to one another.
struct Partition {
  std::vector<std::uint32_t> rows;
  std::vector<std::uint32_t> starts = {0};  ///< Cluster c is rows[starts[c]] up to rows[starts[c + 1]].

  std::size_t clusters() const { return starts.size() - 1; }
};

/// Clusters by L2, of about `size` rows: none is empty, and none has more than 1.5 times as many. The result does not
/// depend on the number of threads.
Partition balanced_kmeans(const VectorView& points, std::size_t size, std::uint64_t seed, const ThreadPool& pool);

}  // namespace tiervec
