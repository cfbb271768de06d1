// Measures a written segment's recall against effort, with truth by brute force.
#pragma once

#include "index/recall/probes.h"
#include "index/recall/recall_curve.h"

namespace tiervec {

/// Where a written segment is put to be searched. Nothing, if the open segment would not fit the build's memory.
std::optional<std::string_view> device_for_trial(const IndexType& type, const Source& source,
                                                 const WriteContext& context);

/// Without `queries`, stored rows stand in, each held out of its own search. Where the source's data is null, the truth
/// is read from the segment's files. The curve is empty if the open segment would not fit the build's memory.
/// For one of several random `shards`, it is the recall of the shard's part in the whole index's answers.
RecallCurve measure_recall_curve(const IndexType& type, const Source& source, const VectorView& queries,
                                 std::size_t shards, const WriteContext& context);

}  // namespace tiervec
