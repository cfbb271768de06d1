#include "experiments/at_recall.h"

#include <cmath>

#include "core/base/error.h"
#include "core/eval/effort_search.h"
#include "core/eval/recall.h"

namespace tiervec {

EffortMix effort_for_recall(const Index& index, const VectorView& queries, const Neighbours& truth,
                            SearchOptions options, double target) {
  const Reached reached = least_effort(index, queries, truth, options, target);
  const std::size_t effort = reached.results.statistics.effort;
  if (reached.recall < target) {
    fail("recall {} is out of reach: it stops at {:.4f}, with effort {}", target, reached.recall, effort);
  }
  if (effort == 1 || reached.recall - target < kEqualRecall / 2) return {effort};
  options.effort = effort - 1;
  const Results lower = index.search(queries, options);
  const double lower_recall = recall(lower, truth, options.k);
  if (lower.statistics.effort == effort || lower_recall >= target) return {effort};
  return {effort, (reached.recall - target) / (reached.recall - lower_recall)};
}

Measurement measure_mix(const Index& index, const VectorView& queries, const Neighbours& truth, SearchOptions options,
                        const EffortMix& mix, double least_seconds, double load) {
  const auto at = [&](std::size_t effort, double share) {
    options.effort = effort;
    Measurement batch = measure(index, queries, &truth, options, least_seconds * share);
    if (load == 0) return batch;
    return measure_under_load(index, queries, &truth, options,
                              {load * batch.queries_per_second, least_seconds * share});
  };
  Measurement mixed = at(mix.effort, 1 - mix.back);
  if (mix.back == 0) return mixed;
  const Measurement lower = at(mix.effort - 1, mix.back);
  for (const auto field : {&Measurement::mean_latency_us, &Measurement::p50_latency_us, &Measurement::p99_latency_us,
                           &Measurement::reads_per_query, &Measurement::bytes_per_query}) {
    mixed.*field = std::lerp(mixed.*field, lower.*field, mix.back);
  }
  mixed.recall = std::lerp(mixed.recall.value_or(0), lower.recall.value_or(0), mix.back);
  mixed.queries_per_second = 1 / std::lerp(1 / mixed.queries_per_second, 1 / lower.queries_per_second, mix.back);
  return mixed;
}

}  // namespace tiervec
