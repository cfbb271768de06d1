// Records of chosen nodes, kept in DRAM: whole ones, or lists alone. It is filled when the index is written.
#pragma once

#include <optional>

#include "layout/graph/cache_members.h"
#include "layout/graph/csr.h"

namespace tiervec {

class NodeCache {
 public:
  /// What all its sections take, if it holds `nodes` records of `record_bytes` in all.
  static std::uint64_t bytes(std::size_t places, std::size_t nodes, std::uint64_t record_bytes) {
    return CacheMembers::bytes(places) + CsrTable::offsets_bytes(nodes) + record_bytes;
  }

  /// Takes nodes from the front of `wanted` while all its sections fit `budget_bytes`. Returns how many.
  static std::size_t write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted, std::uint64_t budget_bytes,
                           const NodeSource& source, const ThreadPool& pool);

  NodeCache(const SegmentFiles& files, const RecordFormat& format);

  std::optional<NodeView> find(NodeId node) const;

 private:
  CacheMembers members_;
  Resident records_;
  CsrTable table_;
};

}  // namespace tiervec
