// Records of one size in blocks, each with as many as fit a page. `padded` is one such table.
#pragma once

#include "layout/graph/record_table.h"
#include "storage/index_writer.h"

namespace tiervec {

class PagedTable final : public RecordTable {
 public:
  PagedTable(const RecordFormat& format, std::size_t count);

  /// A record larger than a page has a block of several pages to itself.
  std::uint32_t records_per_block() const { return records_per_block_; }

  std::size_t count() const { return count_; }

  void write(SegmentWriter& segment, std::string_view name, const NodeSource& source, const ThreadPool& pool) const;

  std::uint64_t bytes() const override { return divide_up(count_, records_per_block_) * block_bytes_; }
  ByteRange record_of(NodeId node) const override;
  ByteRange block_of(NodeId node) const override;
  std::uint32_t largest_block() const override { return block_bytes_; }
  void co_located(NodeId node, Bytes block, std::vector<NodeView>& out) const override;

 private:
  std::size_t count_;
  std::uint32_t record_bytes_;
  std::uint32_t records_per_block_;
  std::uint32_t block_bytes_;
};

}  // namespace tiervec
