// The DRAM and disk that writing one segment may use, from the option `build_memory`.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

enum class Writing {
  kBuild,
  kRelayout,
  kMerge,       ///< It must go on, so it takes the least that works where the budget is below that.
  kCompaction,  ///< A merge that was asked for.
};

/// Fails where the disk cannot hold all the shards. Each would otherwise find that out only when its turn came.
void check_disk_for_shards(const Source& all, const Settings& settings, std::size_t shards,
                           const SegmentWriter& segment);

/// Refuses a budget that is too small, naming the least, and fails where the disk has too little room. The source's
/// data may be null.
Workspace workspace_for(Writing writing, const Source& source, const Settings& settings, const MemoryBudget& memory,
                        const SegmentWriter& segment);

/// As `max_amplification` counts it. The sections of a tiny index are mostly padding, so a few pages are left out.
double amplification_of(std::uint64_t tier_bytes, const VectorView& vectors);
[[noreturn]] void refuse_amplification(const Settings& settings, double least);

}  // namespace tiervec
