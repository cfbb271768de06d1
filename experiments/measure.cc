#include "experiments/measure.h"

#include <algorithm>

#include "core/eval/effort_search.h"
#include "core/math/vectors.h"

namespace tiervec {

Measurement measure(const Index& index, const VectorView& queries, const Neighbours* truth,
                    const SearchOptions& options, double least_seconds) {
  constexpr std::size_t kWarmUpQueries = 256;  // enough that every worker has made its queues and buffers
  if (least_seconds > 0) index.search(slice(queries, 0, std::min(queries.count, kWarmUpQueries)), options);
  std::vector<Statistics> passes;
  double seconds = 0;
  Results results;
  do {
    results = index.search(queries, options);
    passes.push_back(results.statistics);
    seconds += results.statistics.seconds;
  } while (seconds < least_seconds && queries.count > 0);

  const auto mean = [&](auto Statistics::*field) {
    double sum = 0;
    for (const Statistics& pass : passes) sum += static_cast<double>(pass.*field);
    return sum / static_cast<double>(passes.size());
  };
  const auto count = static_cast<double>(queries.count);
  return {index.device(),
          index.is_emulated(),
          index.info(),
          passes[0].effort,
          truth != nullptr ? std::optional(quality_of(results, *truth, options)) : std::nullopt,
          count / mean(&Statistics::seconds),
          mean(&Statistics::mean_latency_us),
          mean(&Statistics::p50_latency_us),
          mean(&Statistics::p99_latency_us),
          mean(&Statistics::reads) / std::max(count, 1.0),
          mean(&Statistics::bytes) / std::max(count, 1.0),
          passes[0].estimated,
          std::move(static_cast<Neighbours&>(results))};
}

}  // namespace tiervec
