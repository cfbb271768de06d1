// Chooses the one cluster that each vector is stored with.
#pragma once

#include "layout/cluster/membership.h"

namespace tiervec {

/// For each row, the most often searched of its clusters; among equals, the first. A search of any other of them
/// reads the vector as an out-of-group posting, so no choice gives fewer of those.
/// A row leaves its home only for a cluster that is searched `home_weight` times as often.
std::vector<ClusterId> choose_groups(const Membership& membership, std::span<const std::uint64_t> frequencies,
                                     std::uint64_t home_weight = 1);

/// Orders the rows of each group in place, so that those which another cluster shares lie side by side.
void order_groups(const Membership& membership, const ClusterLists& groups);

}  // namespace tiervec
