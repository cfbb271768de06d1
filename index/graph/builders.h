// Three ways to link distinct points into a navigable graph. They share the search and the pruning.
#pragma once

#include "index/graph/build.h"
#include "index/graph/linker.h"

namespace tiervec {

Adjacency build_vamana(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);
Adjacency build_nsg(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);

/// The bottom layer. The upper ones guide its build; in a search, the option `entry` takes their place.
Adjacency build_hnsw(const Space& space, NodeId medoid, const GraphOptions& options, const Team& team);

/// Links the nodes of `order` from place `done` on; those before it are linked already.
void link_in_batches(Linker& linker, Nodes order, std::size_t done, const Team& team,
                     const Linker::FindCandidates& find);

/// Adds the edge host -> node. A full host gives its last edge to the node, so all that it led to stays in reach.
void attach(Adjacency& graph, NodeId host, NodeId node);

/// Gives each node that cannot be reached from the medoid an edge from a near node that can.
void connect(Adjacency& graph, const Space& space, NodeId medoid, std::size_t effort);

}  // namespace tiervec
