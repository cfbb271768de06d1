#include "layout/graph/replicated.h"

namespace tiervec {

ReplicatedTable::ReplicatedTable(const RecordFormat& format, std::size_t count)
    : RecordTable(format),
      count_(count),
      block_bytes_(round_up(format.most_bytes(), kPageBytes)),
      copy_bytes_(sizeof(NodeId) + format.list_only().most_bytes()),
      copies_per_block_(std::min((block_bytes_ - format.most_bytes()) / copy_bytes_, format.list.max_degree)) {}

void ReplicatedTable::write(SegmentWriter& segment, std::string_view name, const NodeSource& source) const {
  SectionWriter section = segment.begin(name, Home::kTier, block_bytes_);
  std::vector<std::byte> block;
  std::vector<NodeId> neighbours;
  // No list is copied more often than a block has copies, or the few hubs of a graph would take most of the room.
  std::vector<std::uint16_t> times_copied(count_);
  for (NodeId node = 0; node < count_; ++node) {
    const NodeData data = source(node);
    block.assign(block_bytes_, {});
    format().write(data, block.data());
    neighbours.assign(data.neighbours.begin(), data.neighbours.end());
    std::erase_if(neighbours, [&](NodeId neighbour) { return times_copied[neighbour] >= copies_per_block_; });
    neighbours.resize(copies_per_block_, kNoNode);
    for (std::size_t copy = 0; copy < copies_per_block_; ++copy) {
      store(&block[offset_of_copy(copy)], neighbours[copy]);
      if (neighbours[copy] == kNoNode) continue;
      ++times_copied[neighbours[copy]];
      format().list.write(source(neighbours[copy]).neighbours, &block[offset_of_copy(copy) + sizeof(NodeId)]);
    }
    section.append(block);
  }
  segment.add(section);
}

void ReplicatedTable::co_located(NodeId /*node*/, Bytes block, std::vector<NodeView>& out) const {
  for (std::size_t copy = 0; copy < copies_per_block_; ++copy) {
    const Bytes bytes = block.subspan(offset_of_copy(copy), copy_bytes_);
    const auto owner = load<NodeId>(bytes.data());
    if (owner < count_) out.push_back({owner, nullptr, bytes.subspan(sizeof(NodeId))});
  }
}

}  // namespace tiervec
