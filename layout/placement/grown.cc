// Our own placement. A page grows from one node, always by the free node that is most strongly tied to it.
#include "layout/placement/links.h"
#include "layout/placement/placement.h"

namespace tiervec {

Pages place_by_growth(const Adjacency& graph, std::size_t capacity) {
  // A query's answers are near one another, so short edges count most; long ones serve only to get there.
  constexpr std::size_t kEdgesUsed = 24;
  constexpr float kHalfWeightRank = 4;
  const Links links(graph, kEdgesUsed);
  Pages pages(graph.count(), capacity);
  std::vector<float> tie(graph.count());
  std::vector<NodeId> tied;
  NodeId first_free = 0;
  for (std::size_t placed = 0; placed < graph.count(); ++placed) {
    if (placed % capacity == 0) {
      pages.add_page();
      for (const NodeId node : tied) tie[node] = 0;
      tied.clear();
    }
    while (pages.is_placed(first_free)) ++first_free;
    NodeId node = first_free;
    if (!tied.empty()) {
      std::iter_swap(std::ranges::max_element(tied, {}, [&](NodeId other) { return tie[other]; }), tied.end() - 1);
      node = tied.back();
      tied.pop_back();
    }
    pages.put(node, placed / capacity);
    for (std::size_t i = 0; i < links[node].size(); ++i) {
      const NodeId other = links[node][i];
      if (pages.is_placed(other)) continue;
      if (tie[other] == 0) tied.push_back(other);
      tie[other] += 1 / (kHalfWeightRank + static_cast<float>(links.rank(node, i)));
    }
  }
  return pages;
}

}  // namespace tiervec
