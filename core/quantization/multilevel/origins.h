// Finds the groups of vectors that lie far apart, so that each can be coded from an origin of its own.
#pragma once

#include <vector>

#include "core/base/thread_pool.h"
#include "core/math/vectors.h"

namespace tiervec {

/// Returns from 1 to `most` origins, as rows. One broad cloud gets one. `sample` is rows as load_row() gives them.
std::vector<float> find_origins(std::span<const float> sample, std::size_t dimension, std::size_t most,
                                std::uint64_t seed, const ThreadPool& pool);

/// The row of `origins` that is nearest by L2. `distances` receives the squared distance to each.
std::size_t nearest_origin(std::span<const float> origins, std::span<const float> point, std::span<float> distances);

}  // namespace tiervec
