// Gorgeous's planner: writes small segments of a sample, and takes the division of DRAM that needs the fewest reads.
#pragma once

#include "index/graph/write/memory_plan.h"

namespace tiervec {

MemoryPlan plan_by_trials(const Source& source, const RecordFormat& format, std::uint64_t whole_cache_bytes,
                          const WriteContext& context);

}  // namespace tiervec
