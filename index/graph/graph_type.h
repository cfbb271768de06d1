// The graph index, as the engine sees it: the ways in and out of its files.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

const IndexType& graph_type();

}  // namespace tiervec
