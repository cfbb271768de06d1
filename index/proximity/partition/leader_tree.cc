#include "index/proximity/partition/leader_tree.h"

#include <cmath>
#include <numeric>

#include "core/math/sample.h"

namespace tiervec {
namespace {

/// A point is compared with this many times kMostNearestRows leaders on each level below the top, on average.
constexpr std::size_t kLeadersForHead = 32;

}  // namespace

LeaderTree::LeaderTree(const BytePoints& leaders, std::size_t most_compared, std::uint64_t seed)
    : matrix_(leaders.matrix()), levels_{{row_range(0, leaders.count())}} {
  while (levels_[0].leaders.size() > std::clamp(most_compared, kMostNearestRows, kMostCandidateRows)) {
    const Nodes below = levels_[0].leaders;
    const std::size_t heads = std::max(below.size() / kLeadersForHead, kMostNearestRows);
    levels_.insert(levels_.begin(), {sample_among(below, heads, seed + levels_.size())});
  }
  for (std::size_t level = 1; level < levels_.size(); ++level) {
    const Nodes above = levels_[level - 1].leaders;
    const std::vector<NodeId> own = levels_[level].leaders;
    std::vector<NodeId> head_of = nearest_at(level - 1, matrix_, own, 1);
    // A head is in its own group, so any k heads lead to k leaders. Until now a level is in rising order.
    for (NodeId head = 0; head < above.size(); ++head)
      head_of[std::ranges::lower_bound(own, above[head]) - own.begin()] = head;
    std::vector<std::size_t>& starts = levels_[level].starts;
    starts.resize(above.size() + 1);
    for (const NodeId head : head_of) ++starts[head];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (std::size_t i = own.size(); i-- > 0;) levels_[level].leaders[--starts[head_of[i]]] = own[i];
  }
}

std::vector<NodeId> LeaderTree::nearest(const ByteMatrix& points, Nodes rows, std::size_t k) const {
  return rows_at(levels_.back().leaders, nearest_at(levels_.size() - 1, points, rows, k));
}

// It gives places in the level's leaders.
std::vector<NodeId> LeaderTree::nearest_at(std::size_t level, const ByteMatrix& points, Nodes rows,
                                           std::size_t k) const {
  const auto& [leaders, starts] = levels_[level];
  if (level == 0) {
    std::vector<std::uint16_t> places(rows.size() * k);
    nearest_rows(points, rows, matrix_, leaders, k, places.data());
    return {places.begin(), places.end()};
  }
  const std::vector<NodeId> heads = nearest_at(level - 1, points, rows, kMostNearestRows);
  std::vector<std::pair<NodeId, NodeId>> visits(heads.size());  // a head, and a place in `rows`
  for (std::size_t i = 0; i < heads.size(); ++i) visits[i] = {heads[i], i / kMostNearestRows};
  std::ranges::sort(visits);
  std::vector<Candidate> best(rows.size() * k, {INFINITY, kNoNode});
  std::vector<NodeId> asking;
  for (std::size_t i = 0; i < visits.size();) {
    const NodeId head = visits[i].first;
    for (asking.clear(); i < visits.size() && visits[i].first == head; ++i) asking.push_back(visits[i].second);
    for (std::size_t first = starts[head]; first < starts[head + 1]; first += kMostCandidateRows)
      compare(levels_[level], first, std::min(starts[head + 1], first + kMostCandidateRows), points, rows, asking,
              best);
  }
  std::vector<NodeId> places(best.size());
  std::ranges::transform(best, places.begin(), &Candidate::node);
  return places;
}

void LeaderTree::compare(const Level& level, std::size_t first, std::size_t end, const ByteMatrix& points, Nodes rows,
                         Nodes asking, std::span<Candidate> best) const {
  const Nodes group = Nodes(level.leaders).subspan(first, end - first);
  const std::size_t k = best.size() / rows.size();
  const std::size_t count = std::min(k, group.size());
  std::vector<std::uint16_t> places(asking.size() * count);
  nearest_rows(points, rows_at(rows, asking), matrix_, group, count, places.data());
  for (std::size_t i = 0; i < asking.size(); ++i) {
    const std::span kept = best.subspan(asking[i] * k, k);
    for (const std::uint16_t place : std::span(places).subspan(i * count, count)) {
      Candidate one{0, static_cast<NodeId>(first + place)};
      byte_distances(points, rows[asking[i]], matrix_, group.subspan(place, 1), &one.distance);
      one.distance = std::min(INFINITY, one.distance);  // an overflow's NaN becomes infinite
      if (!(one < kept.back())) break;
      kept.back() = one;
      std::rotate(std::upper_bound(kept.begin(), kept.end() - 1, one), kept.end() - 1, kept.end());
    }
  }
}

}  // namespace tiervec
