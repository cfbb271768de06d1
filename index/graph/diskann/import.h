// Turns an index that DiskANN built into one of ours, with the same graph.
#pragma once

#include "index/graph/diskann/import_file.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// The metric is that of `from`, and so are the ids unless `options` has some. Edges change only around nodes that
/// DiskANN had deleted or added as starting points, and where a vector could not be reached.
void import_diskann(DiskannIndex from, const Path& directory, const BuildOptions& options);

/// Whether the graph links vectors that are nearer than chance would, as it does not if they are in another order.
bool graph_fits_vectors(const DiskannIndex& index);

}  // namespace tiervec
