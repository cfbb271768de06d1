// Finds identical points. Left in, many such would fill each other's lists and searches, so only the first is linked.
#pragma once

#include "core/base/checksum.h"
#include "core/base/parallel_sort.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

struct Duplicates {
  explicit Duplicates(std::size_t count) : is_later(count) {}

  /// Looks among the points from `first` up to `end`.
  template <typename Points>
  void find(const Points& points, NodeId first, NodeId end, const ThreadPool& pool) {
    std::vector<std::pair<std::uint64_t, NodeId>> sums(end - first);
    pool.run("", sums.size(), 4096, [&](std::size_t begin, std::size_t stop, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < stop; ++i) {
        const auto [bytes, scale] = points.contents(first + i);
        sums[i] = {checksum_of(bytes) + std::bit_cast<std::uint32_t>(scale), first + i};
      }
    });
    parallel_sort(std::span(sums), pool);
    for (std::size_t i = 1; i < sums.size(); ++i) {
      const auto [earlier, later] = std::pair(sums[i - 1].second, sums[i].second);
      if (sums[i].first != sums[i - 1].first) continue;
      if (!std::ranges::equal(points.contents(earlier).first, points.contents(later).first)) continue;
      pairs.emplace_back(earlier, later);
      is_later[later] = true;
    }
  }

  /// The first of the points that are identical to this one.
  NodeId first_of(NodeId node) const {
    for (auto pair = pairs.rbegin(); pair != pairs.rend() && is_later[node]; ++pair) {
      if (pair->second == node) node = pair->first;
    }
    return node;
  }

  /// Duplicates form a chain behind the first, and each has the first's neighbours too, as far as there is room.
  void chain(Adjacency& graph) const {
    std::vector<NodeId> list;
    for (const auto& [earlier, later] : pairs) {
      graph.assign(later, graph[earlier]);
      list.assign(1, later);
      std::ranges::copy(graph[later].first(std::min(graph[later].size(), graph.max_degree() - 1)),
                        std::back_inserter(list));
      graph.assign(earlier, list);
    }
  }

  std::vector<bool> is_later;
  std::vector<std::pair<NodeId, NodeId>> pairs;  ///< Each point and the next like it, in the order of their chains.
};

}  // namespace tiervec
