#include "index/proximity/partition/leaves.h"

#include <numeric>
#include <utility>

#include "core/math/sample.h"

namespace tiervec {
namespace {

/// Places in a list of members.
using Group = std::vector<std::uint32_t>;
using Edges = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

/// Draws leaders from a group, and puts each of its points with the nearest `fanout` of them. Each part is smaller than
/// the group. `to_leaders` receives an edge from each point to its nearest.
std::vector<Group> split_by_leaders(const BytePoints& points, Nodes members, const Group& group, std::size_t leaders,
                                    std::size_t fanout, std::uint64_t seed, Edges* to_leaders = nullptr,
                                    const ThreadPool& pool = ThreadPool()) {
  const std::vector<NodeId> nodes = rows_at(members, group);
  const Group drawn = sample_rows(nodes.size(), leaders, seed + group[0] + group.size());
  const std::vector<NodeId> chosen = rows_at(nodes, drawn);
  std::vector<std::uint16_t> nearest(nodes.size() * fanout);
  pool.run("", nodes.size(), 16'384, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    nearest_rows(points.matrix(), Nodes(nodes).subspan(begin, end - begin), points.matrix(), chosen, fanout,
                 &nearest[begin * fanout]);
  });
  std::vector<Group> parts(chosen.size());
  for (Group& part : parts) part.reserve(2 * nearest.size() / parts.size());
  for (std::size_t i = 0; i < group.size(); ++i) {
    for (std::size_t rank = 0; rank < fanout; ++rank) parts[nearest[i * fanout + rank]].push_back(group[i]);
    const std::uint32_t leader = drawn[nearest[i * fanout]];
    if (to_leaders != nullptr && leader != i) to_leaders->emplace_back(group[i], group[leader]);
  }
  // Points that are all alike go with one leader. Halving them keeps the recursion shallow.
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    if (8 * parts[i].size() <= 7 * group.size()) continue;
    Group half(parts[i].begin() + static_cast<std::ptrdiff_t>(parts[i].size() / 2), parts[i].end());
    parts[i].resize(parts[i].size() / 2);
    parts.push_back(std::move(half));
  }
  return parts;
}

class LeafLinker {
 public:
  LeafLinker(const BytePoints& points, Nodes members, const std::vector<bool>& is_new, const LeafShape& shape,
             std::uint64_t seed)
      : points_(points), members_(members), is_new_(is_new), shape_(shape), seed_(seed) {
    edges_.reserve(members.size() * (shape.fanout * shape.neighbours + 2));
    carve(row_range(0, members.size()), shape.fanout);
    std::erase_if(edges_, [&](const auto& edge) { return !is_new[edge.first] && !is_new[edge.second]; });
  }

  std::vector<NodeId> records() const {
    std::vector<std::size_t> ends(members_.size() + 1);
    for (const auto& [from, to] : edges_) ++ends[from + 1], ++ends[to + 1];
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    std::vector<std::uint32_t> others(ends.back());
    for (const auto& [from, to] : edges_) others[ends[from]++] = to, others[ends[to]++] = from;

    std::vector<NodeId> words(2 * members_.size() + others.size() + 1);
    std::vector<std::uint32_t> last_named_by(members_.size(), kNoNode);
    std::size_t size = 0;
    for (std::size_t member = 0, at = 0; member < members_.size(); ++member) {
      const std::size_t start = size;
      for (size += 2; at < ends[member]; ++at) {
        words[size] = members_[others[at]];
        size += std::exchange(last_named_by[others[at]], member) != member ? 1 : 0;
      }
      words[start] = members_[member];
      words[start + 1] = size - start - 2;
    }
    return {words.begin(), words.begin() + static_cast<std::ptrdiff_t>(size)};
  }

 private:
  void carve(const Group& group, std::size_t fanout) {
    constexpr std::size_t kMostLeaders = 512;
    if (std::ranges::none_of(group, [&](std::uint32_t member) { return is_new_[member]; })) return;
    if (group.size() <= 2 * shape_.size) return link(group);
    const std::size_t leaders = std::min(divide_up(group.size() * fanout, shape_.size), kMostLeaders);
    // The edges to leaders join the tight groups that would find all their nearest among themselves.
    for (const Group& part : split_by_leaders(points_, members_, group, leaders, fanout, seed_, &edges_))
      carve(part, 1);
  }

  void link(const Group& leaf) {
    if (leaf.size() < 2) return;
    const std::vector<NodeId> nodes = rows_at(members_, leaf);
    const std::size_t k = std::min(shape_.neighbours + 1, leaf.size());  // a point is its own nearest
    nearest_.resize(leaf.size() * k);
    nearest_rows(points_.matrix(), nodes, points_.matrix(), nodes, k, nearest_.data());
    for (std::size_t i = 0; i < leaf.size(); ++i) {
      for (const std::uint16_t other : std::span(nearest_).subspan(i * k, k)) {
        if (other != i) edges_.emplace_back(leaf[i], leaf[other]);
      }
    }
  }

  const BytePoints& points_;
  Nodes members_;
  const std::vector<bool>& is_new_;
  LeafShape shape_;
  std::uint64_t seed_;
  std::vector<std::uint16_t> nearest_;
  Edges edges_;
};

constexpr std::size_t kOrderBranches = 32;

void put_in_order(const BytePoints& points, Nodes members, const Group& group, std::uint64_t seed, Group& into) {
  if (group.size() <= 2 * kOrderBranches) return void(into.insert(into.end(), group.begin(), group.end()));
  const std::size_t leaders = std::min(kOrderBranches, divide_up(group.size(), kOrderBranches));
  for (const Group& part : split_by_leaders(points, members, group, leaders, 1, seed))
    put_in_order(points, members, part, seed, into);
}

}  // namespace

std::vector<NodeId> link_in_leaves(const BytePoints& points, Nodes members, const std::vector<bool>& is_new,
                                   const LeafShape& shape, std::uint64_t seed) {
  return LeafLinker(points, members, is_new, shape, seed).records();
}

std::vector<NodeId> order_by_nearness(const BytePoints& points, std::uint64_t seed, const ThreadPool& pool) {
  const Group all = row_range(0, points.count());
  std::vector<Group> parts = split_by_leaders(points, all, all, 2 * kOrderBranches, 1, seed, nullptr, pool);
  pool.run("", parts.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
    put_in_order(points, all, Group(std::exchange(parts[i], {})), seed, parts[i]);
  });
  std::vector<NodeId> order;
  order.reserve(all.size());
  for (const Group& part : parts) order.insert(order.end(), part.begin(), part.end());
  return order;
}

}  // namespace tiervec
