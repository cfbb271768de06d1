// Which clusters each vector belongs to, and lists of numbers sorted by cluster.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "core/os/workspace.h"

namespace tiervec {

using ClusterId = std::uint32_t;

struct Membership {
  std::size_t clusters = 0;
  std::size_t width = 1;   ///< The most clusters that a vector is in.
  Table<ClusterId> slots;  ///< `width` for each row, its home first. A slot that is not used holds `clusters`.

  std::size_t count() const { return slots.size() / width; }

  std::span<const ClusterId> of(std::size_t row) const {
    const auto all = slots.span(row * width, width);
    return all.first(std::ranges::find(all, clusters) - all.begin());
  }
};

/// A list of numbers for each cluster.
struct ClusterLists {
  std::vector<std::uint64_t> starts;
  Table<std::uint32_t> items;

  std::span<std::uint32_t> operator[](std::size_t cluster) const {
    return items.span(starts[cluster], starts[cluster + 1] - starts[cluster]);
  }

  /// Puts each number below `count` in the lists that `clusters_of` gives it. Every list rises.
  template <typename ClustersOf>
  static ClusterLists gather(std::size_t clusters, std::size_t count, const Workspace& workspace,
                             ClustersOf clusters_of) {
    ClusterLists lists{std::vector<std::uint64_t>(clusters + 1)};
    for (std::size_t i = 0; i < count; ++i) {
      for (const ClusterId cluster : clusters_of(i)) ++lists.starts[cluster];
    }
    std::partial_sum(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    lists.items = {lists.starts.back(), workspace};
    for (std::size_t i = count; i-- > 0;) {
      for (const ClusterId cluster : clusters_of(i)) lists.items[--lists.starts[cluster]] = i;
    }
    return lists;
  }
};

}  // namespace tiervec
