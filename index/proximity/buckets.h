// PiPNN's first split: each point joins the buckets of its nearest few leaders.
#pragma once

#include "index/proximity/points/byte_points.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

class Buckets {
 public:
  /// A point joins as few as keep near points together, and at most `most_fanout`. A leader that draws more than
  /// `most_members` has several buckets.
  Buckets(const BytePoints& points, const std::vector<bool>& is_left_out, std::size_t most_fanout,
          std::size_t most_members, std::uint64_t seed, const Workspace& workspace, const ThreadPool& pool);

  const std::vector<std::size_t>& sizes() const { return sizes_; }

  /// Of the buckets from `first` up to `end`, each in rising order.
  std::vector<std::vector<NodeId>> members(std::size_t first, std::size_t end) const;

 private:
  /// Visits each node with each of its leaders from `first` up to `end`.
  template <typename Visit>
  void for_each(std::size_t first, std::size_t end, Visit visit) const;

  const std::vector<bool>& is_left_out_;
  std::size_t fanout_ = 0;
  Table<std::uint16_t> nearest_;
  std::vector<std::size_t> first_of_leader_;
  std::vector<std::size_t> sizes_;
};

}  // namespace tiervec
