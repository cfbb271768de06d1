// PiPNN's first split: each point joins the buckets of its nearest few leaders.
#pragma once

#include "index/proximity/points/byte_points.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

class LeaderTree;

struct BucketLimits {
  std::size_t fanout = 0;   ///< A point joins as few buckets as keep near points together, and at most this many.
  std::size_t members = 0;  ///< A leader that draws more has several buckets.
  std::size_t leaders_compared = kMostCandidateRows;  ///< As in LeaderTree.
};

class Buckets {
 public:
  Buckets(const BytePoints& points, const std::vector<bool>& is_left_out, const BucketLimits& limits,
          std::uint64_t seed, const Workspace& workspace, const ThreadPool& pool);

  const std::vector<std::size_t>& sizes() const { return sizes_; }

  /// Of the buckets from `first` up to `end`, each in rising order. It reads only what their leaders drew.
  std::vector<std::vector<NodeId>> members(std::size_t first, std::size_t end, const ThreadPool& pool) const;

 private:
  void sort_run(std::size_t run, const BytePoints& points, const std::vector<bool>& is_left_out,
                const LeaderTree& tree);
  /// Calls `visit(leader, start, offsets)` for each run in turn, with the points that each of some leaders drew there.
  /// Threads share the leaders out.
  template <typename Visit>
  void for_each_drawn(std::size_t first_leader, std::size_t end_leader, const ThreadPool& pool, Visit visit) const;

  std::size_t leaders_ = 0;
  std::size_t fanout_ = 0;
  // The points are taken in runs. Each run has its points' offsets sorted by leader, and where each leader's begin.
  std::size_t run_points_ = 0;
  std::size_t runs_ = 0;
  Table<std::uint16_t> offsets_;
  Table<std::uint32_t> starts_;
  std::vector<std::size_t> first_of_leader_;
  std::vector<std::size_t> sizes_;
};

}  // namespace tiervec
