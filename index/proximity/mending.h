// What is left of a graph after deletes and inserts, in new numbers, and which of its nodes need work.
#pragma once

#include "core/base/thread_pool.h"
#include "core/threads/shared_bits.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

struct Mending {
  /// Node i was the node old_of_new[i], or is new where that is kNoNode. The other old nodes are deleted.
  Mending(const Adjacency& old, Nodes old_of_new, const Workspace& workspace, const ThreadPool& pool);

  std::size_t new_count() const;
  std::uint64_t checksum_of_new() const;

  /// A node's edges that remain. If it has lost some, the nearest neighbours of the lost nodes follow.
  Adjacency candidates;
  SharedBits has_lost;
  /// Also those that have lost so many edges that they are better linked afresh.
  SharedBits is_new;
};

}  // namespace tiervec
