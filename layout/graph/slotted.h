// The lists of the `split` layout. Each lies in a slot that can change, so a page can be split without renumbering its
// nodes, and the section "slots" in DRAM finds it.
#pragma once

#include "layout/graph/paged.h"
#include "storage/segment_files.h"

namespace tiervec {

class SlottedTable final : public RecordTable {
 public:
  /// A slot holds a record whose id is the node that owns the list.
  static RecordFormat slot_format(const ListFormat& list) { return {{0, sizeof(NodeId)}, list}; }

  /// `owners` has the node in each slot, or kNoNode.
  static void write(SegmentWriter& segment, const ListFormat& list, Nodes owners, const NodeSource& source,
                    const ThreadPool& pool);

  SlottedTable(const SegmentFiles& files, const ListFormat& list);

  /// Indexed by slot.
  const PagedTable& pages() const { return pages_; }

  /// Each node's slot, or kNoNode for a number that is free. A deleted node's number may linger in other lists.
  Nodes slots() const { return slots_.as<NodeId>(); }
  void apply(const Patches& slots) { slots.apply(0, slots_.writable_bytes()); }

  std::uint64_t bytes() const override { return pages_.bytes(); }
  ByteRange record_of(NodeId node) const override { return pages_.record_of(slots()[node]); }
  ByteRange block_of(NodeId node) const override { return pages_.block_of(slots()[node]); }
  std::uint32_t largest_block() const override { return pages_.largest_block(); }
  void co_located(NodeId node, Bytes block, std::vector<NodeView>& out) const override;

 private:
  PagedTable pages_;
  Resident slots_;
};

}  // namespace tiervec
