// Lays a built graph out as a segment: places its nodes, divides the DRAM, and writes every section.
#pragma once

#include "index/graph/stored/stored_graph.h"
#include "index/proximity/build.h"
#include "index/segment/codes.h"

namespace tiervec {

Forecast forecast_graph(const Source& source, const Settings& settings, const MemoryBudget& memory);

/// Node i of the graph is row i of the source.
void write_graph(const Source& source, const Graph& graph, const Ancestor& ancestor, const WriteContext& context);

}  // namespace tiervec
