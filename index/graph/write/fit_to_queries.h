// Fits a graph to a sample of queries, after NGFix: the answers to each are given edges to one another.
#pragma once

#include "index/proximity/build.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// Those of the settings, with the weights that the context's queries call for.
GraphParameters fitted_parameters(Metric metric, const WriteContext& context);

/// New edges take spare room, and then the place of a list's longest. The nearer half of a list stays, and every
/// node can still be reached from the medoid. Without queries nothing changes.
Graph fit_edges(Graph graph, const Source& source, const VectorView& queries, const ThreadPool& pool);

/// build_graph(), fitted to the context's queries.
Graph build_fitted_graph(const Source& source, const WriteContext& context);

/// consolidate_graph(), fitted again if the graph `has_changed`.
Graph consolidate_fitted_graph(const Source& source, const Graph& old, Nodes old_node_of_row, bool has_changed,
                               const WriteContext& context);

}  // namespace tiervec
