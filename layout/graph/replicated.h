// The `replicated` layout: each node has a block to itself, filled up with copies of its nearest neighbours' lists.
#pragma once

#include "layout/graph/record_table.h"
#include "storage/index_writer.h"

namespace tiervec {

class ReplicatedTable final : public RecordTable {
 public:
  ReplicatedTable(const RecordFormat& format, std::size_t count);

  /// How many lists fit beside the record.
  std::uint32_t copies_per_block() const { return copies_per_block_; }

  /// Neighbours come nearest first.
  void write(SegmentWriter& segment, std::string_view name, const NodeSource& source, const ThreadPool& pool) const;

  std::uint64_t bytes() const override { return count_ * block_bytes_; }
  ByteRange record_of(NodeId node) const override { return {block_of(node).offset, format().most_bytes()}; }
  ByteRange block_of(NodeId node) const override { return {std::uint64_t{node} * block_bytes_, block_bytes_}; }
  std::uint32_t largest_block() const override { return block_bytes_; }
  void co_located(NodeId node, Bytes block, std::vector<NodeView>& out) const override;

 private:
  std::size_t offset_of_copy(std::size_t copy) const { return format().most_bytes() + copy * copy_bytes_; }

  std::size_t count_;
  std::uint32_t block_bytes_;
  std::uint32_t copy_bytes_;
  std::uint32_t copies_per_block_;
};

}  // namespace tiervec
