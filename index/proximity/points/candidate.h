// A point and its distance from a query. Ties break by the point's number, so that runs repeat exactly.
#pragma once

#include "layout/graph/adjacency.h"

namespace tiervec {

struct Candidate {
  float distance = 0;
  NodeId node = kNoNode;

  bool operator<(const Candidate& other) const {
    return distance < other.distance || (distance == other.distance && node < other.node);
  }
};

}  // namespace tiervec
