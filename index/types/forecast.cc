#include "index/types/forecast.h"

#include <numeric>

#include "index/config/chain.h"
#include "index/types/index_types.h"

namespace tiervec {

Forecast forecast(const VectorView& shape, Metric metric, const Settings& settings) {
  const std::size_t shards = std::max<std::size_t>(settings.shards, 1);
  const MemoryBudget memory(settings.memory, shape.count * row_bytes(shape), shards, settings.tier_cache);
  const Source shard{{nullptr, divide_up(shape.count, shards), shape.dimension, shape.type}, metric};
  Forecast all = type_of(settings).forecast(shard, settings, memory);
  all.tier_bytes *= shards;
  all.dram_bytes = all.dram_bytes * shards + settings.tier_cache;
  all.cache_bytes *= shards;
  for (std::uint64_t& bytes : all.hot_sections) bytes *= shards;
  return all;
}

void check_chain(std::string_view chain, const VectorView& shape, Metric metric, const Settings& settings) {
  if (chain.empty()) return;
  const Chain tiers = Chain::parse(chain);
  if (!tiers.tiers().back().size.is_given()) return;
  const Forecast expected = forecast(shape, metric, settings);
  std::vector<std::uint64_t> sizes = expected.hot_sections;
  sizes.push_back(expected.tier_bytes - std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{0}));
  tiers.place(sizes, shape.count * row_bytes(shape));
}

}  // namespace tiervec
