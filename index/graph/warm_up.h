// DGAI's warm-up, which finds how many candidates a three-stage query must measure.
#pragma once

#include "core/quantizer.h"
#include "index/graph/build.h"
#include "index/kind.h"

namespace tiervec {

/// The k for which the threshold is found. A search scales it to its own.
inline constexpr std::size_t kWarmUpNeighbours = 10;

/// The least T at which the best T candidates of each quantizer together hold 98% of the true neighbours, for a sample
/// of the vectors as queries.
std::size_t warm_up(const Source& source, const Graph& graph, std::span<const std::unique_ptr<Quantizer>> quantizers,
                    std::uint64_t seed);

}  // namespace tiervec
