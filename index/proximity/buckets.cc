#include "index/proximity/buckets.h"

#include <cmath>

#include "core/math/sample.h"
#include "index/proximity/frontier.h"

namespace tiervec {
namespace {

constexpr std::size_t kGrain = 2048;

std::vector<NodeId> sample_among(const std::vector<bool>& is_left_out, std::size_t wanted, std::uint64_t seed) {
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
std::size_t fanout_for(const BytePoints& points, const std::vector<bool>& is_left_out, const BytePoints& leaders,
                       std::size_t most, std::uint64_t seed, const ThreadPool& pool) {
  constexpr std::size_t kProbes = 96;
  constexpr std::size_t kLeast = 4;  // fewer would leave too few long edges
  constexpr double kMissedInBucket = 0.5;
  constexpr double kMostMissed = 0.05;
  if (most <= kLeast || leaders.count() <= kMostNearestRows) return std::min(most, leaders.count());
  const std::vector<NodeId> probes = sample_among(is_left_out, kProbes, seed);
  const BytePoints near(points, nearest_of(probes, kMostNearestRows, points, is_left_out, pool), pool);
  std::vector<std::uint16_t> joined(near.count() * most);
  nearest_rows(near.matrix(), row_range(0, near.count()), leaders.matrix(), row_range(0, leaders.count()), most,
               joined.data());
  for (std::size_t fanout = kLeast; fanout < most; ++fanout) {
    const auto buckets_of = [&](std::size_t i) { return std::span(joined).subspan(i * most, fanout); };
    double missed = 0;
    for (std::size_t i = 0; i < near.count(); ++i) {
      const auto own = buckets_of(i / kMostNearestRows * kMostNearestRows);  // a probe is its own nearest
      const auto is_shared = [&](std::uint16_t leader) { return std::ranges::count(own, leader) > 0; };
      missed += std::pow(kMissedInBucket, std::ranges::count_if(buckets_of(i), is_shared));
    }
    if (missed <= kMostMissed * static_cast<double>(near.count())) return fanout;
  }
  return most;
}

}  // namespace

template <typename Visit>
void Buckets::for_each(std::size_t first, std::size_t end, Visit visit) const {
  // A build in parts makes this pass for each part, so most entries take only one comparison.
  for (std::size_t start = 0; start < is_left_out_.size(); start += kGrain) {
    const std::span leaders = nearest_.span(start * fanout_, std::min(kGrain, is_left_out_.size() - start) * fanout_);
    for (std::uint32_t i = 0; i < leaders.size(); ++i) {
      if (leaders[i] - first >= end - first) continue;
      const auto node = static_cast<NodeId>(start + i / static_cast<std::uint32_t>(fanout_));
      if (!is_left_out_[node]) visit(node, leaders[i]);
    }
  }
}

Buckets::Buckets(const BytePoints& points, const std::vector<bool>& is_left_out, std::size_t most_fanout,
                 std::size_t most_members, std::uint64_t seed, const Workspace& workspace, const ThreadPool& pool)
    : is_left_out_(is_left_out) {
  // With about the root of the count, this split and the next cost alike.
  const auto count = static_cast<std::size_t>(std::ranges::count(is_left_out, false));
  const auto balanced = static_cast<std::size_t>(std::sqrt(count / 2 + 1));
  const std::size_t wanted = std::min(std::max(balanced, count * most_fanout / most_members), kMostCandidateRows);
  const BytePoints leaders(points, sample_among(is_left_out, wanted, seed), pool);
  const std::vector<NodeId> all = row_range(0, leaders.count());
  fanout_ = fanout_for(points, is_left_out, leaders, most_fanout, seed + 1, pool);
  nearest_ = {points.count() * fanout_, workspace};
  pool.run("", points.count(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t i = begin; i < end; ++i) {
      points.touch(i);
      PageWindow::touch(&nearest_.all()[i * fanout_]);
    }
    nearest_rows(points.matrix(), row_range(begin, end), leaders.matrix(), all, fanout_, &nearest_[begin * fanout_]);
  });
  std::vector<std::size_t> drawn(all.size());
  for_each(0, all.size(), [&](NodeId /*node*/, std::size_t leader) { ++drawn[leader]; });
  for (const std::size_t size : drawn) {
    first_of_leader_.push_back(sizes_.size());
    const std::size_t pieces = divide_up(size, most_members);
    for (std::size_t i = 0; i < pieces; ++i) sizes_.push_back((size + i) / pieces);
  }
}

std::vector<std::vector<NodeId>> Buckets::members(std::size_t first, std::size_t end) const {
  std::vector<std::vector<NodeId>> members(end - first);
  for (std::size_t i = 0; i < members.size(); ++i) members[i].reserve(sizes_[first + i]);
  std::vector<std::size_t> bucket_of = first_of_leader_;
  std::vector<std::size_t> room = sizes_;
  const auto leaders_up_to = [&](std::size_t bucket) -> std::size_t {
    return std::ranges::upper_bound(first_of_leader_, bucket) - first_of_leader_.begin();
  };
  for_each(leaders_up_to(first) - 1, leaders_up_to(end), [&](NodeId node, std::size_t leader) {
    std::size_t& bucket = bucket_of[leader];
    if (bucket - first < members.size()) members[bucket - first].push_back(node);
    if (--room[bucket] == 0) ++bucket;
  });
  return members;
}

}  // namespace tiervec
