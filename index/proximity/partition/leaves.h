// Cuts a set of points into overlapping leaves of near ones, and finds each point's nearest in each of its leaves.
#pragma once

#include "index/proximity/points/byte_points.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

struct LeafShape {
  std::size_t size = 256;      ///< About so many points.
  std::size_t fanout = 3;      ///< A point is in so many.
  std::size_t neighbours = 2;  ///< That it gets from each.
};

/// A record for each member, in their order: the member, a count, and that many candidates for its list. These are its
/// nearest in some leaf, its leaders, and those that it is either of these to. Of each such pair, one at least is new.
std::vector<NodeId> link_in_leaves(const BytePoints& points, Nodes members, const std::vector<bool>& is_new,
                                   const LeafShape& shape, std::uint64_t seed);

/// All the points, with near ones close together.
std::vector<NodeId> order_by_nearness(const BytePoints& points, std::uint64_t seed, const ThreadPool& pool);

}  // namespace tiervec
