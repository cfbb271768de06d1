// A query on a stored graph: traverse by codes, measure the best, and for a range go on while the answer keeps growing.
#pragma once

#include "index/graph/stored_graph.h"

namespace tiervec {

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph);

}  // namespace tiervec
