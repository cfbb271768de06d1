// The true answers, by brute force over the vectors that an index holds.
#pragma once

#include "index/layers/stored_index.h"

namespace tiervec {

Neighbours exact_search(const StoredIndex& index, const VectorView& queries, const SearchOptions& options,
                        const ThreadPool& pool);

}  // namespace tiervec
