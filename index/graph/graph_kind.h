// The graph index as a kind: its options, its defaults for each medium, and the ways in and out of its files.
#pragma once

#include "index/kind.h"

namespace tiervec {

const Kind& graph_kind();

}  // namespace tiervec
