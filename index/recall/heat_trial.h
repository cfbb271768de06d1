// Asks a written segment sample queries, and stores which of its pages they read most.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

/// It asks the context's queries, or else stored rows, at the default effort. So it follows the recall curve. The
/// source's data may be null. A tiny segment gets no heat, nor does one that would not fit the build's memory.
void add_heat(const IndexType& type, const Source& source, const WriteContext& context);

}  // namespace tiervec
