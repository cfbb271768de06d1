// Starling's block shuffling, which raises the overlap ratio of a placement.
#include <utility>

#include "layout/placement/links.h"
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostRounds = 8;
constexpr std::size_t kNodesJudged = 50'000;
constexpr double kLeastGain = 0.002;

/// Repeats `improve` until the overlap ratio stops rising, and keeps the best that it saw.
template <typename Improve>
Pages iterate(const Adjacency& graph, Pages pages, Improve improve) {
  const std::size_t stride = 1 + graph.count() / kNodesJudged;
  double ratio = overlap_ratio(graph, pages, stride);
  for (std::size_t round = 0; round < kMostRounds; ++round) {
    Pages next = improve(pages);
    const double gain = overlap_ratio(graph, next, stride) - ratio;
    if (gain > 0) pages = std::move(next);
    if (gain < kLeastGain) break;
    ratio += gain;
  }
  return pages;
}

/// Empties the pages, and puts each node in the one with room that holds most of its links.
Pages follow_neighbours(const Links& links, const Pages& before, std::size_t nodes) {
  Pages pages(nodes, before.capacity());
  while (pages.count() < before.count()) pages.add_page();
  // A node that has moved in this round counts where it is now, or two neighbours would only trade pages.
  std::vector<std::uint32_t> latest(nodes);
  for (NodeId node = 0; node < nodes; ++node) latest[node] = before.page_of(node);
  std::vector<std::uint32_t> votes(pages.count());
  std::vector<std::uint32_t> linked;
  std::vector<NodeId> homeless;
  for (NodeId node = 0; node < nodes; ++node) {
    linked.resize(links[node].size());
    std::ranges::transform(links[node], linked.begin(), [&](NodeId other) { return latest[other]; });
    for (const std::uint32_t page : linked) ++votes[page];
    std::uint64_t best = 0;
    for (const std::uint32_t page : linked) {
      const std::uint64_t key = std::uint64_t{std::exchange(votes[page], 0)} << 32 | page;
      if (key > best && pages.room_in(page) > 0) best = key;
    }
    best >> 32 == 0 ? homeless.push_back(node) : pages.put(node, latest[node] = static_cast<std::uint32_t>(best));
  }
  std::uint32_t page = 0;
  for (const NodeId node : homeless) {
    while (pages.room_in(page) == 0) ++page;
    pages.put(node, page);
  }
  return pages;
}

/// Swaps the worst-fitting nodes of two pages that hold neighbours of one node, where that adds edges inside pages.
class Swapper {
 public:
  Swapper(const Links& links, Pages pages)
      : links_(links), pages_(std::move(pages)), worst_fits_(pages_.count()), is_near_(pages_.count()) {
    for (std::uint32_t page = 0; page < pages_.count(); ++page) find_worst_fit(page);
  }

  /// A swap can gain only if it gains for one of the two nodes, so no other pair of pages is tried.
  void swap_among(Nodes neighbours) {
    near_.clear();
    for (const NodeId neighbour : neighbours) {
      const std::uint32_t page = pages_.page_of(neighbour);
      if (!is_near_[page]) near_.push_back(page);
      is_near_[page] = true;
    }
    for (const std::uint32_t page : near_) {
      for (std::size_t i = 0; i < worst_fits_[page].better_pages.size(); ++i) {
        if (const std::uint32_t other = worst_fits_[page].better_pages[i]; is_near_[other]) consider(page, other);
      }
    }
    for (const std::uint32_t page : near_) is_near_[page] = false;
  }

  const Pages& pages() const { return pages_; }

 private:
  struct WorstFit {
    NodeId node = kNoNode;
    std::ptrdiff_t links_inside = 0;
    std::vector<std::uint32_t> linked_pages;  // sorted, once for each link
    std::vector<std::uint32_t> better_pages;  // those with more of its links than its own has

    std::ptrdiff_t links_into(std::uint32_t page) const {
      const auto [first, last] = std::equal_range(linked_pages.begin(), linked_pages.end(), page);
      return last - first;
    }
  };

  void consider(std::uint32_t a, std::uint32_t b) {
    const NodeId x = worst_fits_[a].node;
    const NodeId y = worst_fits_[b].node;
    const auto hoped = worst_fits_[a].links_into(b) + worst_fits_[b].links_into(a);
    if (hoped <= worst_fits_[a].links_inside + worst_fits_[b].links_inside) return;
    // The pages noted for a worst_fit go stale as other nodes move, so the gain is counted afresh.
    const auto gained = links_into(x, b) + links_into(y, a) - 2 * std::ranges::count(links_[x], y);
    if (gained <= links_into(x, a) + links_into(y, b)) return;
    pages_.take_out(x);
    pages_.take_out(y);
    pages_.put(x, b);
    pages_.put(y, a);
    find_worst_fit(a);
    find_worst_fit(b);
  }

  std::ptrdiff_t links_into(NodeId node, std::uint32_t page) const {
    return std::ranges::count(links_[node], page, [&](NodeId other) { return pages_.page_of(other); });
  }

  void find_worst_fit(std::uint32_t page) {
    if (pages_[page].empty()) return;
    const NodeId node = std::ranges::min(pages_[page], {}, [&](NodeId member) { return links_into(member, page); });
    WorstFit& worst_fit = worst_fits_[page] = {node, links_into(node, page), {}, {}};
    for (const NodeId other : links_[node]) worst_fit.linked_pages.push_back(pages_.page_of(other));
    std::ranges::sort(worst_fit.linked_pages);
    std::ranges::unique_copy(worst_fit.linked_pages, std::back_inserter(worst_fit.better_pages));
    std::erase_if(worst_fit.better_pages,
                  [&](auto other) { return worst_fit.links_into(other) <= worst_fit.links_inside; });
  }

  const Links& links_;
  Pages pages_;
  std::vector<WorstFit> worst_fits_;
  std::vector<std::uint32_t> near_;
  std::vector<bool> is_near_;
};

}  // namespace

Pages place_by_padding(const Adjacency& graph, std::size_t capacity) {
  Pages pages(graph.count(), capacity);
  std::uint32_t page = Pages::kNoPage;
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (pages.is_placed(node)) continue;
    if (page == Pages::kNoPage || pages.room_in(page) == 0) page = pages.add_page();
    pages.put(node, page);
    for (const NodeId neighbour : graph[node]) {
      if (!pages.is_placed(neighbour) && pages.room_in(page) > 0) pages.put(neighbour, page);
    }
  }
  return pages;
}

Pages place_by_frequency(const Adjacency& graph, std::size_t capacity) {
  const Links links(graph);
  return iterate(graph, place_by_padding(graph, capacity),
                 [&](const Pages& before) { return follow_neighbours(links, before, graph.count()); });
}

Pages place_by_swaps(const Adjacency& graph, std::size_t capacity) {
  const Links links(graph);
  return iterate(graph, place_by_frequency(graph, capacity), [&](const Pages& before) {
    Swapper swapper(links, before);
    for (NodeId node = 0; node < graph.count(); ++node) swapper.swap_among(graph[node]);
    return swapper.pages();
  });
}

}  // namespace tiervec
