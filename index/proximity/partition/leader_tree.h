// Finds the nearest few of PiPNN's leaders for each point, however many leaders there are.
#pragma once

#include "index/proximity/points/byte_points.h"
#include "index/proximity/points/candidate.h"

namespace tiervec {

/// Up to `most_compared` leaders are all compared with a point. More are grouped around heads, which are a tree again,
/// and a point is compared with the groups of its nearest heads. Threads may share it.
class LeaderTree {
 public:
  /// `leaders` must outlive it.
  LeaderTree(const BytePoints& leaders, std::size_t most_compared, std::uint64_t seed);

  /// For each of the points at `rows`, its `k` nearest leaders, nearest first. `k` is at most kMostNearestRows, and at
  /// most the number of leaders.
  std::vector<NodeId> nearest(const ByteMatrix& points, Nodes rows, std::size_t k) const;

 private:
  struct Level {
    std::vector<NodeId> leaders;
    /// For each leader of the level above, where its group lies in `leaders`.
    std::vector<std::size_t> starts;
  };

  std::vector<NodeId> nearest_at(std::size_t level, const ByteMatrix& points, Nodes rows, std::size_t k) const;
  /// Offers some leaders of a level to the rows at the places `asking`. `best` has the nearest so far of each row.
  void compare(const Level& level, std::size_t first, std::size_t end, const ByteMatrix& points, Nodes rows,
               Nodes asking, std::span<Candidate> best) const;

  ByteMatrix matrix_;
  std::vector<Level> levels_;  // from the top; the last has all leaders
};

}  // namespace tiervec
