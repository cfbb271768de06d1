// Divides a graph segment's DRAM between codes, entry points and the cache.
#pragma once

#include "index/segment/codes.h"
#include "layout/graph/record.h"

namespace tiervec {

struct MemoryPlan {
  Entry entry = Entry::kMedoid;
  std::size_t code_bytes = 0;
  std::uint64_t cache_bytes = 0;
  std::size_t filter_code_bytes = 0;
  std::uint64_t dram_bytes = 0;  ///< All of it together.
};

/// The quantizer of the codes that steer a search, or null where a trial chooses it.
const QuantizerType* steering_choice(const Settings& settings);

/// Codes get what they can use, and the cache the rest. A budget that holds no code is refused.
MemoryPlan plan_by_rule(const Source& source, const RecordFormat& format, const Settings& settings,
                        const MemoryBudget& memory);

/// The same with this entry, and with codes of this length unless it is 0.
MemoryPlan divide_memory(const Source& source, const RecordFormat& format, const Settings& settings,
                         const MemoryBudget& memory, Entry entry, std::size_t code_bytes);

}  // namespace tiervec
