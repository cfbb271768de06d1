// Writes the newest parts of an index as one layer. The oldest is updated, not built again, where it can be.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "index/layers/stored_index.h"
#include "index/shard/query_sample.h"
#include "index/types/build_budget.h"

namespace tiervec {

struct MergeContext {
  const Settings& settings;
  Writing writing;
  const ThreadPool& pool;
  const QuerySample& queries;  ///< The base's.
  std::function<SegmentWriter(std::size_t number)> segment;
};

/// Writes the base again with all other parts in it, and returns its shards. Unless it is a relayout, it leaves alone
/// the shards that no update touches.
std::vector<SegmentEntry> merge_into_base(const StoredIndex& index, const MergeContext& context);

/// Writes the parts from `first` on, which is not the base, as one run. There is none if they cancel out.
std::optional<SegmentEntry> merge_into_run(const StoredIndex& index, std::size_t first, const MergeContext& context);

/// The labels of the live vectors in the parts from `first` on.
LabelMerge labels_from(const StoredIndex& index, std::size_t first);

}  // namespace tiervec
