// Three ways to link distinct points into a navigable graph. They share the search and the pruning.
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

/// Adds the edge host -> node. A full host gives its last edge to the node, so all that it led to stays in reach.
void attach(Adjacency& graph, NodeId host, NodeId node);

/// Gives each node that cannot be reached from the medoid an edge from a near node that can.
void connect(Adjacency& graph, const BuildVectors& points, NodeId medoid, std::size_t effort);

/// As connect(), but it reads no vector, and goes through the lists in their order.
void connect_by_sweeps(Graph& whole);

}  // namespace tiervec
