#include "layout/graph/slotted.h"

#include "core/math/vectors.h"

namespace tiervec {

void SlottedTable::write(SegmentWriter& segment, const ListFormat& list, Nodes owners, const NodeSource& source,
                         const ThreadPool& pool) {
  std::vector<NodeId> slots(list.places, kNoNode);
  PagedTable(slot_format(list), owners.size())
      .write(
          segment, "graph",
          [&](NodeId slot) {
            if (owners[slot] == kNoNode) return NodeData();
            slots[owners[slot]] = slot;
            NodeData data = source(owners[slot]);
            data.id = owners[slot];
            return data;
          },
          pool);
  segment.add("slots", Home::kDram, bytes_of(slots));
  segment.set_fact("slots", static_cast<double>(owners.size()));
}

SlottedTable::SlottedTable(const SegmentFiles& files, const ListFormat& list)
    : RecordTable(slot_format(list)),
      pages_(format(), files.fact("slots", 0, kMaxVectors)),
      slots_(files.load("slots")) {
  files.expect_bytes("slots", list.places * sizeof(NodeId));
  if (std::ranges::any_of(slots(), [&](NodeId slot) { return slot != kNoNode && slot >= pages_.count(); })) {
    files.damaged("slots", "it names a slot that does not exist");
  }
}

void SlottedTable::co_located(NodeId node, Bytes block, std::vector<NodeView>& out) const {
  // A slot that was given up keeps its bytes, so only "slots" can tell who owns one.
  const std::uint32_t record_bytes = format().most_bytes();
  const std::size_t first = slots()[node] - slots()[node] % pages_.records_per_block();
  for (std::size_t i = 0; i < pages_.records_per_block(); ++i) {
    const Bytes record = block.subspan(i * record_bytes, record_bytes);
    const auto owner = load<NodeId>(record.data());
    if (owner != node && owner < slots().size() && slots()[owner] == first + i)
      out.push_back(format().view(owner, record));
  }
}

}  // namespace tiervec
