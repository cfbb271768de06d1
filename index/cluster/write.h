// Writes a clustering in one of the four layouts, within the memory budget.
#pragma once

#include "index/cluster/clustering.h"

namespace tiervec {

/// The most clusters that the budget has room for. It refuses a budget that has none.
std::size_t affordable_clusters(const Source& source, const Settings& settings, const MemoryBudget& memory);

Forecast forecast_clusters(const Source& source, const Settings& settings, const MemoryBudget& memory);

/// `frequencies` say how often each cluster was searched. Where there are none, a sample of the data stands in.
void write_clusters(const Source& source, const Clustering& clustering, std::span<const std::uint64_t> frequencies,
                    const WriteContext& context);

}  // namespace tiervec
