// Records of one size, end to end. The layouts `resident` and `separate` are two such tables: lists, and vectors.
#pragma once

#include "layout/graph/record_table.h"
#include "storage/index_writer.h"

namespace tiervec {

class FlatTable final : public RecordTable {
 public:
  FlatTable(const RecordFormat& format, std::size_t count)
      : RecordTable(format), count_(count), record_bytes_(format.most_bytes()) {}

  void write(SegmentWriter& segment, std::string_view name, Home home, const NodeSource& source,
             const ThreadPool& pool) const {
    SectionWriter section = segment.begin(name, home);
    section.append_each(count_, record_bytes_, pool, [&](std::size_t node, std::byte* record) {
      format().write(source(node), record);
      return record_bytes_;
    });
    segment.add(section);
  }

  std::uint64_t bytes() const override { return std::uint64_t{count_} * record_bytes_; }
  ByteRange record_of(NodeId node) const override { return {std::uint64_t{node} * record_bytes_, record_bytes_}; }
  std::uint32_t largest_block() const override { return record_bytes_; }

 private:
  std::size_t count_;
  std::uint32_t record_bytes_;
};

}  // namespace tiervec
