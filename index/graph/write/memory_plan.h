// Divides a graph segment's DRAM between codes, entry points and the cache.
#pragma once

#include "index/segment/codes.h"
#include "layout/graph/record.h"

namespace tiervec {

struct MemoryPlan {
  CodePlan codes;
  std::uint64_t cache_bytes = 0;
  CodePlan filter_codes;         ///< With the option of that name.
  std::size_t postings = 0;      ///< Of the layout `postings`.
  bool keeps_ids = false;        ///< In DRAM, so that an answer need not be read for its id.
  std::uint64_t dram_bytes = 0;  ///< All of it together.
};

/// The quantizer of the codes that steer a search, or null where a trial chooses it.
const QuantizerType* steering_choice(const Settings& settings);

/// The same settings, without what the budget has no room for. Second codes are left out. Resident lists, which an
/// index may outgrow, get the layout `csr`, with a cache of the lists that fit.
Settings settings_within(const MemoryBudget& memory, const Source& source, std::size_t degree,
                         const Settings& settings);

/// The codes that steer get what they can use, or half of it beside a second set. Then comes the cache, and then fine
/// codes. A budget that holds no code is refused. `whole_cache_bytes` is what the caches of every node would take.
MemoryPlan divide_memory(const Source& source, const RecordFormat& format, const Settings& settings,
                         const MemoryBudget& memory, std::uint64_t whole_cache_bytes);

/// The length of the code that a list holds for each neighbour, or 0 where lists hold none.
std::size_t neighbour_code_bytes(const VectorView& vectors, const Settings& settings);

/// The length of a fine code on a tier, beside coarse ones of that shape.
std::size_t tier_fine_bytes(const CodeShape& shape);

}  // namespace tiervec
