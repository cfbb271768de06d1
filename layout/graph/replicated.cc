#include "layout/graph/replicated.h"

namespace tiervec {

ReplicatedTable::ReplicatedTable(const RecordFormat& format, std::size_t count)
    : RecordTable(format),
      count_(count),
      block_bytes_(round_up(format.most_bytes(), kPageBytes)),
      copy_bytes_(sizeof(NodeId) + format.list_only().most_bytes()),
      copies_per_block_(std::min((block_bytes_ - format.most_bytes()) / copy_bytes_, format.list.max_degree)) {}

void ReplicatedTable::write(SegmentWriter& segment, std::string_view name, const NodeSource& source,
                            const ThreadPool& pool) const {
  SectionWriter section = segment.begin(name, Home::kTier, block_bytes_);
  constexpr std::size_t kNodesAtOnce = 1 << 14;
  // No list is copied more often than a block has copies, or the few hubs of a graph would take most of the room.
  std::vector<std::uint16_t> times_copied(count_);
  std::vector<NodeId> copied;
  for (std::size_t first = 0; first < count_; first += kNodesAtOnce) {
    const std::size_t nodes = std::min(kNodesAtOnce, count_ - first);
    copied.clear();
    for (std::size_t i = 0; i < nodes; ++i) {
      const std::size_t end = (i + 1) * copies_per_block_;
      for (const NodeId neighbour : source(first + i).neighbours) {
        if (copied.size() == end || times_copied[neighbour] >= copies_per_block_) continue;
        ++times_copied[neighbour];
        copied.push_back(neighbour);
      }
      copied.resize(end, kNoNode);
    }
    section.append_each(nodes, block_bytes_, pool, [&](std::size_t i, std::byte* block) {
      format().write(source(first + i), block);
      for (std::size_t copy = 0; copy < copies_per_block_; ++copy) {
        const NodeId owner = copied[i * copies_per_block_ + copy];
        store(block + offset_of_copy(copy), owner);
        if (owner != kNoNode)
          format().list.write(source(owner).neighbours, block + offset_of_copy(copy) + sizeof(NodeId));
      }
      return block_bytes_;
    });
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
