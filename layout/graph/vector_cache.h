// The vectors of chosen nodes, kept in DRAM for reranking. It is filled when the index is written.
#pragma once

#include "layout/graph/cache_members.h"
#include "layout/graph/record.h"

namespace tiervec {

class VectorCache {
 public:
  /// What both its sections take, if it holds the vectors of so many nodes.
  static std::uint64_t bytes(const RecordFormat& format, std::uint64_t nodes) {
    return CacheMembers::bytes(format.list.places) + nodes * format.vector.bytes();
  }

  /// Takes nodes from the front of `wanted` while both its sections fit `budget_bytes`. Returns how many.
  static std::size_t write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted, std::uint64_t budget_bytes,
                           const NodeSource& source, const ThreadPool& pool);

  VectorCache(const SegmentFiles& files, const RecordFormat& format);

  /// The view has no list.
  std::optional<NodeView> find(NodeId node) const;

 private:
  CacheMembers members_;
  Resident records_;
  std::uint64_t record_bytes_;
};

}  // namespace tiervec
