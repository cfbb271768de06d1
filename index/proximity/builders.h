// Three ways to link distinct points by searching the graph so far. They share the search and the pruning.
#pragma once

#include "index/proximity/build.h"
#include "index/proximity/linker.h"

namespace tiervec {

Adjacency build_vamana(const BuildVectors& points, NodeId medoid, const GraphParameters& options,
                       const ThreadPool& pool);
Adjacency build_nsg(const BuildVectors& points, NodeId medoid, const GraphParameters& options, const ThreadPool& pool);

/// The bottom layer. The upper ones guide its build; in a search, the option `entry` takes their place.
Adjacency build_hnsw(const BuildVectors& points, NodeId medoid, const GraphParameters& options, const ThreadPool& pool);

/// Links these nodes, in this order, into whatever graph the linker has.
void link_in_batches(Linker& linker, Nodes order, const ThreadPool& pool, const Linker::FindCandidates& find);

}  // namespace tiervec
