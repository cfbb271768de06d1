// Finds the implementation of a kind of index.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

const IndexType& type_of(const Settings& settings);

}  // namespace tiervec
