// Our own placement. A page grows from one node, always by the free node that is most strongly tied to it.
#include <bit>
#include <cmath>

#include "layout/placement/links.h"
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

// A query's answers are near one another, so short edges count most; long ones serve only to get there.
constexpr std::size_t kEdgesUsed = 24;
constexpr float kHalfWeightRank = 4;
/// Pages that grow in one round cannot see each other. With this many rounds, few of them want the same node.
constexpr std::size_t kRounds = 128;
constexpr std::size_t kMostPagesInRound = 4096;

class PageGrower {
 public:
  PageGrower(const Links& links, const std::vector<bool>& is_taken, std::size_t capacity)
      : links_(links), is_taken_(is_taken), capacity_(capacity) {}

  /// The page stays short if no free node is tied to it.
  std::vector<NodeId> grow(NodeId seed) {
    met_.clear();
    ties_.clear();
    slots_.assign(std::bit_ceil(4 * kEdgesUsed * capacity_), kNoNode);
    std::vector<NodeId> page;
    for (std::size_t next = number_of(seed); ties_[next] >= 0; next = std::ranges::max_element(ties_) - ties_.begin()) {
      const NodeId node = page.emplace_back(met_[next]);
      if (page.size() == capacity_) break;
      ties_[next] = -INFINITY;
      for (std::size_t i = 0; i < links_[node].size(); ++i) {
        if (is_taken_[links_[node][i]]) continue;
        const std::size_t other = number_of(links_[node][i]);
        ties_[other] += 1 / (kHalfWeightRank + static_cast<float>(links_.rank(node, i)));
      }
    }
    return page;
  }

 private:
  /// Its place in `met_`, which it joins if it is new.
  std::size_t number_of(NodeId node) {
    if (2 * met_.size() >= slots_.size()) {
      slots_.assign(2 * slots_.size(), kNoNode);
      for (std::uint32_t number = 0; number < met_.size(); ++number) slot_of(met_[number]) = number;
    }
    std::uint32_t& slot = slot_of(node);
    if (slot != kNoNode) return slot;
    met_.push_back(node);
    ties_.push_back(0);
    return slot = met_.size() - 1;
  }

  std::uint32_t& slot_of(NodeId node) {
    const std::uint32_t hash = node * 0x9E37'79B1U;
    std::size_t at = std::uint64_t{hash} * slots_.size() >> 32;
    while (slots_[at] != kNoNode && met_[slots_[at]] != node) at = (at + 1) & (slots_.size() - 1);
    return slots_[at];
  }

  const Links& links_;
  const std::vector<bool>& is_taken_;
  std::size_t capacity_;
  std::vector<NodeId> met_;
  std::vector<float> ties_;           // of each node that was met; below 0 once it is in the page
  std::vector<std::uint32_t> slots_;  // a hash table of places in `met_`
};

}  // namespace

// The nodes are cut into ranges, and in each round the first free node of each range seeds a page. A page that wants a
// node of an earlier one is grown again in the next round. So the result is the same with any number of threads.
Pages place_by_growth(const Adjacency& graph, std::size_t capacity, const ThreadPool& pool) {
  struct Range {
    std::size_t seed = 0;
    std::size_t end = 0;
    std::vector<NodeId> page;
  };
  const std::size_t count = graph.count();
  std::vector<Range> ranges;
  const std::size_t length = std::max(capacity * kRounds, divide_up(count, kMostPagesInRound));
  for (std::size_t first = 0; first < count; first += length)
    ranges.push_back({first, std::min(count, first + length)});

  const Links links(graph, kEdgesUsed, pool);
  std::vector<bool> is_taken(count);
  Pages pages(count, capacity);
  const auto put = [&](Nodes nodes) {
    for (std::size_t i = 0; i < nodes.size(); ++i)
      pages.put(nodes[i], i % capacity == 0 ? pages.add_page() : pages.count() - 1);
  };
  std::vector<NodeId> remnants;
  while (!ranges.empty()) {
    pool.run("", ranges.size(), 8, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      PageGrower grower(links, is_taken, capacity);
      for (Range& range : std::span(ranges).subspan(begin, end - begin)) range.page = grower.grow(range.seed);
    });
    for (const Range& range : ranges) {
      if (std::ranges::any_of(range.page, [&](NodeId node) { return is_taken[node]; })) continue;
      for (const NodeId node : range.page) is_taken[node] = true;
      if (range.page.size() == capacity) {
        put(range.page);
      } else {
        remnants.insert(remnants.end(), range.page.begin(), range.page.end());
      }
    }
    for (Range& range : ranges) {
      while (range.seed < range.end && is_taken[range.seed]) ++range.seed;
    }
    std::erase_if(ranges, [](const Range& range) { return range.seed == range.end; });
  }
  put(remnants);
  return pages;
}

}  // namespace tiervec
