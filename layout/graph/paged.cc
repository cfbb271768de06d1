#include "layout/graph/paged.h"

namespace tiervec {

PagedTable::PagedTable(const RecordFormat& format, std::size_t count)
    : RecordTable(format),
      count_(count),
      record_bytes_(format.most_bytes()),
      records_per_block_(round_up(record_bytes_, kPageBytes) / record_bytes_),
      block_bytes_(round_up(std::uint64_t{records_per_block_} * record_bytes_, format.block_unit)) {}

void PagedTable::write(SegmentWriter& segment, std::string_view name, const NodeSource& source,
                       const ThreadPool& pool) const {
  SectionWriter section = segment.begin(name, Home::kTier, block_bytes_);
  section.append_each(
      divide_up(count_, records_per_block_), block_bytes_, pool, [&](std::size_t number, std::byte* block) {
        const std::size_t first = number * records_per_block_;
        for (std::size_t i = 0; i < records_per_block_; ++i)
          format().write(first + i < count_ ? source(first + i) : NodeData(), block + i * record_bytes_);
        return block_bytes_;
      });
  segment.add(section);
}

ByteRange PagedTable::block_of(NodeId node) const {
  return {std::uint64_t{node / records_per_block_} * block_bytes_, block_bytes_};
}

ByteRange PagedTable::record_of(NodeId node) const {
  return {block_of(node).offset + std::uint64_t{node % records_per_block_} * record_bytes_, record_bytes_};
}

void PagedTable::co_located(NodeId node, Bytes block, std::vector<NodeView>& out) const {
  if (format().list.max_degree == 0) return;  // without a list, nothing tells a vacant place
  const std::size_t first = node - node % records_per_block_;
  for (std::size_t other = first; other < std::min(count_, first + records_per_block_); ++other) {
    const NodeView view = format().view(other, block.subspan((other - first) * record_bytes_, record_bytes_));
    if (other != node && !format().is_vacant(view)) out.push_back(view);
  }
}

}  // namespace tiervec
