// Scores a search's answers against the truth.
#pragma once

#include <cstddef>

#include "tiervec/types.h"

namespace tiervec {

/// The share of the true `k` nearest that the first `k` places found. A vector as close as the k-th counts, where the
/// truth has distances. Where fewer than `k` vectors exist, it is the share of those.
double recall(const Neighbours& found, const Neighbours& truth, std::size_t k);

/// For range search: the share of its true results that a query found, averaged over the queries that have some.
double average_precision(const Neighbours& found, const Neighbours& truth);

}  // namespace tiervec
