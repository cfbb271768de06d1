// Takes a stored graph back to the form that a build leaves, merges a delta into it, and writes it again.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

void rewrite_graph(const SegmentFiles& from, const Settings& from_settings, const Delta& delta,
                   const WriteContext& context);

/// IndexType::for_each_vector, for a graph.
void for_each_graph_vector(const SegmentFiles& files, const Settings& settings, const ScanPolicy& scan,
                           const std::function<void(VectorId, const std::byte*)>& visit);

}  // namespace tiervec
