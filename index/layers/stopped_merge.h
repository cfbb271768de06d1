// Names the layers that a long merge of the base is taking. If it is stopped, the next writer takes the same ones, and
// so finds the parts that it had finished.
#pragma once

#include "index/layers/stored_index.h"

namespace tiervec {

/// `merging` has those layers, and no memtable. The finished parts are kept until forget_stopped_merge().
void remember_merge(const StoredIndex& merging, const SegmentWriter& segment);
void forget_stopped_merge(const Directory& directory);

/// How many of the index's oldest layers a stopped merge was taking. It is 0 if there is none, or they have changed.
std::size_t layers_of_stopped_merge(const StoredIndex& index);

}  // namespace tiervec
