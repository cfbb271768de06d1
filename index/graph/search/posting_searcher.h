// Searches the layout `postings`: the nearest centroids in DRAM, their postings in one batch of reads, and then the
// vectors that the codes leave in doubt.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

std::unique_ptr<Searcher> make_posting_searcher(const StoredGraph& graph);

}  // namespace tiervec
