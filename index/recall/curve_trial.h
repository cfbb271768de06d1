// Measures a written segment's recall against effort, with truth by brute force.
#pragma once

#include "index/recall/recall_curve.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// With this many, the margin near recall 0.95 is about 0.01.
inline constexpr std::size_t kCurveQueries = 500;

/// Those of a segment's places that stand in for queries. They rise.
std::vector<NodeId> held_out_places(std::size_t places, std::uint64_t seed);

/// Where a written segment is put to be searched. Nothing, if the open segment would not fit the build's memory.
std::optional<std::string_view> device_for_trial(const IndexType& type, const Source& source,
                                                 const WriteContext& context);

/// Without `queries`, stored rows stand in, each held out of its own search. Where the source's data is null, the truth
/// is read from the segment's files. The curve is empty if the open segment would not fit the build's memory.
/// For one of several random `shards`, it is the recall of the shard's part in the whole index's answers.
RecallCurve measure_recall_curve(const IndexType& type, const Source& source, const VectorView& queries,
                                 std::size_t shards, const WriteContext& context);

}  // namespace tiervec
