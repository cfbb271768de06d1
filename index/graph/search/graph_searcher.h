// A query on a stored graph: traverse by codes, rerank the best, and for a range go on while the answer keeps growing.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph);

}  // namespace tiervec
