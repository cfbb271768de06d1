#include "index/types/forecast.h"

#include "index/config/configure.h"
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
  return all;
}

}  // namespace tiervec
