#include "index/forecast.h"

#include "index/configure.h"

namespace tiervec {

Forecast forecast(const VectorView& shape, Metric metric, const Settings& settings) {
  const std::size_t shards = std::max<std::size_t>(settings.whole("shards"), 1);
  const MemoryBudget memory(settings.text("memory"), shape.count * row_bytes(shape), shards);
  const Source shard{{nullptr, divide_up(shape.count, shards), shape.dimension, shape.type}, metric};
  Forecast all = kind_of(settings).forecast(shard, settings, memory);
  all.tier_bytes *= shards;
  all.dram_bytes *= shards;
  all.cache_bytes *= shards;
  return all;
}

}  // namespace tiervec
