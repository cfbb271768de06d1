// The cluster index: how it is built, laid out and opened.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

const IndexType& cluster_type();

}  // namespace tiervec
