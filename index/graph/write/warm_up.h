// DGAI's warm-up, which finds how many candidates a three-stage query must rerank.
#pragma once

#include "index/graph/write/placed_nodes.h"

namespace tiervec {

/// The candidates that one query's traversal found.
struct WarmUpQuery {
  std::vector<float> distances;
  std::vector<std::vector<float>> estimates;  ///< Of those distances, by each set of codes.
};

/// Under the union rule, the least T at which the best T by each set of codes hold all true neighbours for 98% of the
/// queries. Under the sum rule, the least T at which the best T by the sum hold 98% of all true neighbours.
std::size_t rerank_threshold_of(std::span<const WarmUpQuery> queries, FilterRule rule);

/// That threshold, with a sample of the vectors as queries. The quantizers are those of the codes that steer, and then
/// of any second set.
std::size_t warm_up(const Source& source, const Graph& graph, const PlacedNodes& nodes,
                    std::span<const std::shared_ptr<const Quantizer>> quantizers, const WriteContext& context);

}  // namespace tiervec
