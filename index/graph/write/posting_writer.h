// Clusters a graph's vectors, and fills each cluster's posting with the codes that a query near it will want.
#pragma once

#include "index/graph/write/placed_nodes.h"

namespace tiervec {

std::uint64_t centroid_bytes_on_tier(const Settings& settings, std::size_t postings, std::size_t code_bytes);

/// So many postings, within the settings' amplification as far as postings that hold their own members can be.
PostingTable plan_postings(const Source& source, const RecordFormat& format, const Settings& settings,
                           std::size_t postings, std::size_t code_bytes);

/// The segment has its codes already.
void write_postings(const Source& source, const Adjacency& graph, const RecordFormat& format, const PlacedNodes& nodes,
                    const Quantizer& quantizer, std::size_t postings, const WriteContext& context);

}  // namespace tiervec
