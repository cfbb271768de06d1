// Exact answers by brute force: the truth that a search is scored against.
#pragma once

#include <cstddef>

#include "core/base/thread_pool.h"
#include "tiervec/types.h"

namespace tiervec {

/// The `k` best rows of the base for each query; ties break by row. An empty place has the worst distance, infinity.
Neighbours exact_neighbours(const VectorView& base, const VectorView& queries, Metric metric, std::size_t k,
                            const ThreadPool& pool);

/// Every row whose distance is at most `radius`, or whose inner product is at least `radius`.
Neighbours exact_range(const VectorView& base, const VectorView& queries, Metric metric, float radius,
                       const ThreadPool& pool);

}  // namespace tiervec
