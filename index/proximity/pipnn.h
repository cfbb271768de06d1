// Links points by partitions and matrix products, after PiPNN. It searches no graph, and so it can stream.
//
// Each point joins the buckets of its nearest few leaders. Each bucket is cut into overlapping leaves, which give their
// points candidates. A point's candidates from all its leaves are then pruned to its list.
#pragma once

#include "index/proximity/build.h"
#include "index/proximity/mending.h"
#include "index/proximity/points/byte_points.h"

namespace tiervec {

/// About what it keeps of each node in DRAM until the lists are made. A bounded workspace's files take under
/// half of that.
std::size_t pipnn_candidate_bytes(const GraphParameters& options);

/// Near points should have near numbers. It may take `more_bytes` beside those of a step. Those that are left out get
/// no edge. A bounded workspace keeps each finished step under `key`, a checksum of the points and options.
///
/// With a `mending`, only the leaves that have a new point are linked, and only the lists that those or a loss touch
/// are made again.
Adjacency build_pipnn(const BytePoints& points, const std::vector<bool>& is_left_out, const GraphParameters& options,
                      const Workspace& workspace, std::uint64_t more_bytes, std::uint64_t key, const ThreadPool& pool,
                      const Mending* mending = nullptr);

}  // namespace tiervec
