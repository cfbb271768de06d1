#include "index/proximity/partition/buckets.h"

#include <cmath>
#include <numeric>

#include "core/math/sample.h"
#include "index/proximity/partition/leader_tree.h"

namespace tiervec {
namespace {

constexpr std::size_t kGrain = 2048;

std::vector<NodeId> sample_of_kept(const std::vector<bool>& is_left_out, std::size_t wanted, std::uint64_t seed) {
  const std::vector<NodeId> ranks = sample_rows(std::ranges::count(is_left_out, false), wanted, seed);
  std::vector<NodeId> nodes;
  for (NodeId node = 0, rank = 0; nodes.size() < ranks.size(); ++node) {
    if (!is_left_out[node] && rank++ == ranks[nodes.size()]) nodes.push_back(node);
  }
  return nodes;
}

/// For each probe, its `k` nearest points, by one pass over all.
std::vector<NodeId> nearest_of(Nodes probes, std::size_t k, const BytePoints& points,
                               const std::vector<bool>& is_left_out, const ThreadPool& pool) {
  const BytePoints asking(points, probes, pool);
  const std::vector<NodeId> all = row_range(0, probes.size());
  constexpr float kRoughly = 1.01F;  // a block's nearest come only about in order
  // Each worker keeps the best so far. The result does not depend on which blocks it had.
  std::vector<std::vector<Candidate>> best(pool.threads() * probes.size());
  pool.run("", points.count(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    std::vector<NodeId> block = row_range(begin, end);
    std::erase_if(block, [&](NodeId node) { return is_left_out[node]; });
    for (const NodeId node : block) points.touch(node);
    const std::size_t count = std::min(k, block.size());
    std::vector<std::uint16_t> places(probes.size() * count);
    nearest_rows(asking.matrix(), all, points.matrix(), block, count, places.data());
    for (std::size_t i = 0; i < probes.size(); ++i) {
      std::vector<Candidate>& kept = best[worker * probes.size() + i];
      for (const std::uint16_t place : std::span(places).subspan(i * count, count)) {
        Candidate one{0, block[place]};
        byte_distances(asking.matrix(), i, points.matrix(), {&one.node, 1}, &one.distance);
        if (kept.size() == k && kept.back().distance * kRoughly < one.distance) break;
        kept.insert(std::upper_bound(kept.begin(), kept.end(), one), one);
        kept.resize(std::min(kept.size(), k));
      }
    }
  });
  std::vector<NodeId> nearest;
  for (std::size_t i = 0; i < probes.size(); ++i) {
    for (std::size_t at = i + probes.size(); at < best.size(); at += probes.size())
      best[i].insert(best[i].end(), best[at].begin(), best[at].end());
    std::sort(best[i].begin(), best[i].end());
    for (std::size_t rank = 0; rank < k; ++rank) nearest.push_back(best[i][rank].node);
  }
  return nearest;
}

/// The fewest buckets for each point with which near points share several, so that some leaf brings them together.
std::size_t fanout_for(const BytePoints& points, const std::vector<bool>& is_left_out, const LeaderTree& tree,
                       std::size_t leaders, std::size_t most, std::uint64_t seed, const ThreadPool& pool) {
  constexpr std::size_t kProbes = 96;
  constexpr std::size_t kLeast = 4;  // fewer would leave too few long edges
  constexpr double kMissedInBucket = 0.5;
  constexpr double kMostMissed = 0.05;
  if (most <= kLeast || leaders <= kMostNearestRows) return std::min(most, leaders);
  const std::vector<NodeId> probes = sample_of_kept(is_left_out, kProbes, seed);
  const BytePoints near(points, nearest_of(probes, kMostNearestRows, points, is_left_out, pool), pool);
  const std::vector<NodeId> joined = tree.nearest(near.matrix(), row_range(0, near.count()), most);
  for (std::size_t fanout = kLeast; fanout < most; ++fanout) {
    const auto buckets_of = [&](std::size_t i) { return std::span(joined).subspan(i * most, fanout); };
    double missed = 0;
    for (std::size_t i = 0; i < near.count(); ++i) {
      const auto own = buckets_of(i / kMostNearestRows * kMostNearestRows);  // a probe is its own nearest
      const auto is_shared = [&](NodeId leader) { return std::ranges::count(own, leader) > 0; };
      missed += std::pow(kMissedInBucket, std::ranges::count_if(buckets_of(i), is_shared));
    }
    if (missed <= kMostMissed * static_cast<double>(near.count())) return fanout;
  }
  return most;
}

}  // namespace

template <typename Visit>
void Buckets::for_each_drawn(std::size_t first_leader, std::size_t end_leader, const ThreadPool& pool,
                             Visit visit) const {
  const std::size_t count = end_leader - first_leader;
  pool.run("", count, divide_up(count, pool.threads()),
           [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
             for (std::size_t run = 0; run < runs_; ++run) {
               for (std::size_t leader = first_leader + begin; leader < first_leader + end; ++leader) {
                 const std::span bounds = starts_.span(run * (leaders_ + 1) + leader, 2);
                 visit(leader, run * run_points_,
                       offsets_.span(run * run_points_ * fanout_ + bounds[0], bounds[1] - bounds[0]));
               }
             }
           });
}

Buckets::Buckets(const BytePoints& points, const std::vector<bool>& is_left_out, const BucketLimits& limits,
                 std::uint64_t seed, const Workspace& workspace, const ThreadPool& pool) {
  // With about the root of the count, this split and the next cost alike.
  const auto count = static_cast<std::size_t>(std::ranges::count(is_left_out, false));
  const auto balanced = static_cast<std::size_t>(std::sqrt(count / 2 + 1));
  const std::size_t wanted = std::max(balanced, count * limits.fanout / limits.members);
  const BytePoints leaders(points, sample_of_kept(is_left_out, wanted, seed), pool);
  const LeaderTree tree(leaders, limits.leaders_compared, seed);
  leaders_ = leaders.count();
  fanout_ = fanout_for(points, is_left_out, tree, leaders_, limits.fanout, seed + 1, pool);

  constexpr std::size_t kRunsForThread = 16;
  const std::size_t affordable = workspace.step_bytes() / (2 * pool.threads() * fanout_ * sizeof(NodeId));
  run_points_ = std::clamp<std::size_t>(std::min(points.count() / (kRunsForThread * pool.threads()), affordable),
                                        kGrain, UINT16_MAX + 1);
  runs_ = divide_up(points.count(), run_points_);
  offsets_ = {points.count() * fanout_, workspace};
  starts_ = {runs_ * (leaders_ + 1), workspace};
  pool.run("", runs_, 1, [&](std::size_t run, std::size_t /*end*/, std::size_t /*worker*/) {
    sort_run(run, points, is_left_out, tree);
  });

  std::vector<std::size_t> drawn(leaders_);
  for_each_drawn(0, leaders_, pool,
                 [&](std::size_t leader, std::size_t /*start*/, auto offsets) { drawn[leader] += offsets.size(); });
  for (const std::size_t size : drawn) {
    first_of_leader_.push_back(sizes_.size());
    const std::size_t pieces = divide_up(size, limits.members);
    for (std::size_t i = 0; i < pieces; ++i) sizes_.push_back((size + i) / pieces);
  }
}

void Buckets::sort_run(std::size_t run, const BytePoints& points, const std::vector<bool>& is_left_out,
                       const LeaderTree& tree) {
  const std::size_t start = run * run_points_;
  std::vector<NodeId> nodes = row_range(start, std::min(start + run_points_, points.count()));
  std::erase_if(nodes, [&](NodeId node) { return is_left_out[node]; });
  std::vector<NodeId> joined;
  joined.reserve(nodes.size() * fanout_);
  for (std::size_t first = 0; first < nodes.size(); first += kGrain) {
    const Nodes some = Nodes(nodes).subspan(first, std::min(kGrain, nodes.size() - first));
    for (const NodeId node : some) points.touch(node);
    std::ranges::copy(tree.nearest(points.matrix(), some, fanout_), std::back_inserter(joined));
  }
  std::vector<std::uint32_t> starts(leaders_ + 1);
  for (const NodeId leader : joined) ++starts[leader];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (std::size_t i = joined.size(); i-- > 0;)
    offsets_[start * fanout_ + --starts[joined[i]]] = nodes[i / fanout_] - start;
  std::ranges::copy(starts, starts_.span(run * starts.size(), starts.size()).begin());
}

std::vector<std::vector<NodeId>> Buckets::members(std::size_t first, std::size_t end, const ThreadPool& pool) const {
  std::vector<std::vector<NodeId>> members(end - first);
  for (std::size_t i = 0; i < members.size(); ++i) members[i].reserve(sizes_[first + i]);
  const auto leaders_up_to = [&](std::size_t bucket) -> std::size_t {
    return std::ranges::upper_bound(first_of_leader_, bucket) - first_of_leader_.begin();
  };
  struct Filling {
    std::size_t earlier_buckets = 0;
    std::size_t size = 0;
  };
  const std::size_t first_leader = leaders_up_to(first) - 1;
  std::vector<Filling> fillings(leaders_up_to(end) - first_leader);
  for_each_drawn(first_leader, leaders_up_to(end), pool, [&](std::size_t leader, std::size_t start, auto offsets) {
    Filling filling = fillings[leader - first_leader];
    for (const std::uint16_t offset : offsets) {
      const std::size_t bucket = first_of_leader_[leader] + filling.earlier_buckets;
      if (bucket - first < members.size()) members[bucket - first].push_back(start + offset);
      if (++filling.size == sizes_[bucket]) filling = {filling.earlier_buckets + 1};
    }
    fillings[leader - first_leader] = filling;
  });
  return members;
}

}  // namespace tiervec
