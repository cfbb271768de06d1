#include "index/graph/write/memory_plan.h"

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/eval/recall.h"
#include "core/math/sample.h"
#include "core/quantization/rotated_quantizer.h"
#include "index/graph/stored/stored_graph.h"

namespace tiervec {
namespace {

/// Longer codes cost more time than the reads that they save. Rotated ones are best in whole cache lines, and in fewer
/// of them beside `csr`, which is for tiers where a read is cheap.
std::size_t longest_useful_code(std::size_t dimension, bool may_rotate, const Settings& settings) {
  if (!may_rotate) return std::min(dimension, std::clamp<std::size_t>(dimension / 4, 32, 256));
  const std::size_t lines =
      (dimension <= 1024 ? 1 : 2) * (dimension <= 192 || settings.graph.layout == GraphLayoutType::kCsr ? 1 : 2);
  return std::min(dimension, lines * kCacheLineBytes);
}

}  // namespace

const QuantizerType* steering_choice(const Settings& settings) {
  const QuantizerType* choice = settings.graph.quantizer;
  // Updates in place decode many codes, which is slow for rotated ones.
  return choice == nullptr && settings.graph.layout == GraphLayoutType::kSplit ? &kProductQuantizer : choice;
}

MemoryPlan plan_by_rule(const Source& source, const RecordFormat& format, const Settings& settings,
                        const MemoryBudget& memory) {
  return divide_memory(source, format, settings, memory, settings.graph.entry, settings.graph.code_bytes);
}

MemoryPlan divide_memory(const Source& source, const RecordFormat& format, const Settings& settings,
                         const MemoryBudget& memory, Entry entry, std::size_t code_bytes) {
  constexpr std::size_t kShortestDefaultCode = 16;
  constexpr std::size_t kShortestSteeringCode = 32;
  const std::size_t dimension = source.vectors.dimension;
  if (code_bytes > dimension) refuse("code_bytes is {}, but can be at most the dimension, {}", code_bytes, dimension);
  const std::uint64_t places = format.list.places;
  const std::uint64_t fixed = Codes::codebook_bytes(dimension) +
                              traits_of_layout(settings.graph.layout, format).dram_bytes +
                              EntryPoints::bytes(entry, settings, source.vectors.count) +
                              (settings.graph.scalar_bytes() ? 2 * dimension * sizeof(float) : 0);
  // How many places a placement leaves vacant is known only after the build, and the least must hold before it.
  const std::uint64_t most_places =
      settings.graph.placement == place_by_id ? places : 2 * source.vectors.count + kPageBytes;
  const std::uint64_t least = fixed + std::max({places * code_bytes, places, most_places});
  const std::uint64_t spare = memory.grant(least, fixed + places * std::min(dimension, kShortestDefaultCode)) - fixed;
  const QuantizerType* choice = steering_choice(settings);
  const bool steers_rotated = choice != &kProductQuantizer;
  const auto fitting = [&](std::uint64_t bytes, bool may_rotate) {
    const auto most = std::min<std::size_t>(bytes / std::max<std::uint64_t>(places, 1),
                                            longest_useful_code(dimension, may_rotate, settings));
    return may_rotate && most > RotatedQuantizer::kLeastCodeBytes ? most / 2 * 2 : most;
  };
  // The codes that steer matter most, so a second set gets at most half, and only where both can be of use.
  const std::uint64_t spare_for_two = spare - std::min(spare, Codes::codebook_bytes(dimension));
  const bool has_filter =
      settings.graph.filter_codes &&
      spare_for_two >= places * (std::max(code_bytes, kShortestSteeringCode) + kShortestDefaultCode);
  if (code_bytes == 0) {
    code_bytes =
        fitting(has_filter ? std::max(spare_for_two / 2, places * kShortestSteeringCode) : spare, steers_rotated);
  }
  if (choice != nullptr && !choice->can_have({source.metric, dimension, code_bytes})) {
    refuse("quantizer={} needs {}; here the dimension is {} and code_bytes is {}, so use quantizer=auto", choice->name,
           choice->needs, dimension, code_bytes);
  }
  const std::size_t filter_bytes = has_filter ? fitting(spare_for_two - places * code_bytes, true) : 0;
  const std::uint64_t left = (has_filter ? spare_for_two : spare) - places * (code_bytes + filter_bytes);
  std::uint64_t cache_bytes = settings.graph.cache == Cache::kNone ? 0 : left;
  if (settings.graph.cache_bytes > 0) cache_bytes = std::min(cache_bytes, settings.graph.cache_bytes);
  return {entry, std::max<std::size_t>(code_bytes, 1), cache_bytes, filter_bytes, fixed + spare - left + cache_bytes};
}

}  // namespace tiervec
