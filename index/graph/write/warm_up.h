// DGAI's warm-up, which finds how many candidates a three-stage query must rerank.
#pragma once

#include "core/quantization/quantizer.h"
#include "index/graph/stored/stored_graph.h"
#include "index/proximity/build.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// The least T at which the best T candidates of each quantizer together hold 98% of the true neighbours, for a sample
/// of the vectors as queries.
std::size_t warm_up(const Source& source, const Graph& graph,
                    std::span<const std::shared_ptr<const Quantizer>> quantizers, std::uint64_t seed);

}  // namespace tiervec
