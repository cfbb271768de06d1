// Records of chosen nodes, kept in DRAM: whole ones, or lists alone. It is filled when the index is written.
#pragma once

#include <optional>

#include "layout/graph/csr.h"

namespace tiervec {

class NodeCache {
 public:
  /// What all its sections take, if it holds `nodes` records of `record_bytes` in all.
  static std::uint64_t bytes(std::size_t places, std::size_t nodes, std::uint64_t record_bytes) {
    return divide_up(places, 32) * sizeof(Members) + CsrTable::offsets_bytes(nodes) + record_bytes;
  }

  /// Takes nodes from the front of `wanted` while all its sections fit `budget_bytes`. Returns how many.
  static std::size_t write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted, std::uint64_t budget_bytes,
                           const NodeSource& source, const ThreadPool& pool);

  NodeCache(const SegmentFiles& files, const RecordFormat& format);

  std::optional<NodeView> find(NodeId node) const;

 private:
  /// Which of 32 nodes are here, and how many came before them.
  struct Members {
    std::uint32_t bits = 0;
    std::uint32_t before = 0;
  };

  static std::size_t count_members(const SegmentFiles& files, const Resident& members, std::size_t places);

  Resident members_;
  Resident records_;
  CsrTable table_;
};

}  // namespace tiervec
