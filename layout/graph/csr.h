// The `csr` layout: records end to end at their true lengths, found through 1.14 bytes of DRAM for each.
#pragma once

#include <array>

#include "layout/graph/record_table.h"
#include "storage/index_writer.h"
#include "storage/segment_files.h"

namespace tiervec {

class CsrTable final : public RecordTable {
 public:
  static std::uint64_t offsets_bytes(std::size_t count) { return divide_up(count, kNodesPerLine) * sizeof(Line); }

  /// The bytes that a record takes, with the rounding that long lists need.
  static std::uint32_t stored_bytes(const RecordFormat& format, std::size_t degree);

  /// Writes the sections `name` and `name`_offsets.
  static void write(SegmentWriter& segment, const std::string& name, Home home, const RecordFormat& format,
                    std::size_t count, const NodeSource& source, const ThreadPool& pool);

  CsrTable(const SegmentFiles& files, const std::string& name, const RecordFormat& format, std::size_t count);

  std::uint64_t bytes() const override { return bytes_; }
  ByteRange record_of(NodeId node) const override;
  void expect(NodeId node) const override { prefetch(&offsets_.as<Line>()[node / kNodesPerLine], sizeof(Line)); }
  std::uint32_t largest_block() const override { return stored_bytes(format(), format().list.max_degree); }

 private:
  static constexpr std::size_t kNodesPerLine = 56;

  /// One cache line locates 56 records.
  struct Line {
    std::uint64_t first_offset = 0;
    std::array<std::uint8_t, kNodesPerLine> list_units{};
  };

  Resident offsets_;
  std::uint32_t unit_bytes_;
  std::uint64_t bytes_ = 0;
};

}  // namespace tiervec
