// Divides a graph segment's DRAM between codes, entry points and the cache.
#pragma once

#include "index/codes.h"
#include "layout/graph/record.h"

namespace tiervec {

struct MemoryPlan {
  std::string entry;
  std::size_t code_bytes = 0;
  std::uint64_t cache_bytes = 0;
  std::size_t filter_code_bytes = 0;
  std::uint64_t dram_bytes = 0;  ///< All of it together.
};

/// The quantizer of the codes that steer a search.
Codes::Choice steering_choice(const Settings& settings);

/// Codes get what they can use, and the cache the rest. A budget that holds no code is refused.
MemoryPlan plan_by_rule(const Source& source, const RecordFormat& format, const Settings& settings,
                        const MemoryBudget& memory);

/// Gorgeous's planner: builds small indexes of a sample, and takes the division that needs the fewest reads.
MemoryPlan plan_by_trials(const Source& source, const RecordFormat& format, const WriteContext& context);

}  // namespace tiervec
