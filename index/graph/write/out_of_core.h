// Graphs that are too large for the build's DRAM. They lie in the workspace, with near nodes numbered alike.
#pragma once

#include "index/proximity/build.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// Builds overlapping partitions one at a time, merges them into one graph, and writes that.
void build_out_of_core(const Source& source, const WriteContext& context);

/// Mends a graph and writes it. The first rows of the source are the nodes of `node_of_row`, and the rest are new. The
/// graph's other nodes are deleted. Where bytes would confuse the vectors with their neighbours, it is built again.
void merge_out_of_core(const Source& source, Graph old, std::vector<NodeId> node_of_row, const WriteContext& context);

/// Writes a graph that exists. Row i of the source is its node node_of_row[i], and edges to its other nodes are
/// dropped.
void write_out_of_core(const Source& source, const Graph& old, std::vector<NodeId> node_of_row,
                       const WriteContext& context);

}  // namespace tiervec
