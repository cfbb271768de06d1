// The cluster index: its options, and how it is built, laid out and opened.
#pragma once

#include "index/kind.h"

namespace tiervec {

const Kind& cluster_kind();

}  // namespace tiervec
