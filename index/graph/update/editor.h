// Inserts and deletes in a `split` graph, in place: the work of one does not grow with the index.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

std::unique_ptr<Editor> make_graph_editor(const StoredGraph& graph, const SegmentFiles& files, const Tiers& tiers);

}  // namespace tiervec
