// Three ways to link distinct points into a navigable graph. They share the search and the pruning.
#pragma once

#include "index/graph/build.h"
#include "index/space.h"

namespace tiervec {

Adjacency build_vamana(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);
Adjacency build_nsg(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);

/// The bottom layer. The upper ones guide its build; in a search, the option `entry` takes their place.
Adjacency build_hnsw(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);

}  // namespace tiervec
