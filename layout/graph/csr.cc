#include "layout/graph/csr.h"

#include <numeric>

namespace tiervec {
namespace {

/// Lists are measured in units, so that the longest fits a byte. Up to 255 bytes the unit is 1.
std::uint32_t unit_bytes_of(const RecordFormat& format) {
  return divide_up(format.list.bytes(format.list.max_degree), 0xFF);
}

/// From byte 56 - n on, it keeps the first n of 56 bytes.
constexpr auto kPrefixMasks = [] {
  std::array<std::uint8_t, 112> masks{};
  std::fill_n(masks.begin(), 56, 0xFF);
  return masks;
}();

}  // namespace

std::uint32_t CsrTable::stored_bytes(const RecordFormat& format, std::size_t degree) {
  return format.vector.bytes() + round_up(format.list.bytes(degree), unit_bytes_of(format));
}

void CsrTable::write(SegmentWriter& segment, const std::string& name, Home home, const RecordFormat& format,
                     std::size_t count, const NodeSource& source, const ThreadPool& pool) {
  SectionWriter section = segment.begin(name, home);
  std::vector<Line> lines(divide_up(count, kNodesPerLine));
  const std::uint32_t unit_bytes = unit_bytes_of(format);
  section.append_each(
      count, stored_bytes(format, format.list.max_degree), pool, [&](std::size_t node, std::byte* record) {
        const NodeData data = source(node);
        format.write(data, record);
        const std::uint32_t bytes = stored_bytes(format, data.neighbours.size());
        lines[node / kNodesPerLine].list_units[node % kNodesPerLine] = (bytes - format.vector.bytes()) / unit_bytes;
        return bytes;
      });
  for (std::size_t i = 1; i < lines.size(); ++i) {
    const auto& [offset, units] = lines[i - 1];
    lines[i].first_offset = offset + kNodesPerLine * format.vector.bytes() +
                            std::accumulate(units.begin(), units.end(), std::uint64_t{0}) * unit_bytes;
  }
  segment.add(section);
  segment.add(name + "_offsets", Home::kDram, bytes_of(lines));
}

CsrTable::CsrTable(const SegmentFiles& files, const std::string& name, const RecordFormat& format, std::size_t count)
    : RecordTable(format), offsets_(files.load(name + "_offsets")), unit_bytes_(unit_bytes_of(format)) {
  files.expect_bytes(name + "_offsets", offsets_bytes(count));
  for (NodeId node = 0; node < count; ++node) {
    const Line& line = offsets_.as<Line>()[node / kNodesPerLine];
    const std::uint32_t units = line.list_units[node % kNodesPerLine];
    if (units == 0 || (node % kNodesPerLine == 0 && line.first_offset != bytes_)) {
      files.damaged(name + "_offsets", "its offsets do not add up");
    }
    bytes_ += format.vector.bytes() + units * unit_bytes_;
  }
}

ByteRange CsrTable::record_of(NodeId node) const {
  const Line& line = offsets_.as<Line>()[node / kNodesPerLine];
  const std::size_t place = node % kNodesPerLine;
  // Adds the units before `place` with no branch, four 16-bit sums at a time.
  constexpr std::uint64_t kEvenBytes = 0x00FF'00FF'00FF'00FF;
  std::uint64_t sums = 0;
#pragma GCC unroll 7
  for (std::size_t at = 0; at < kNodesPerLine; at += 8) {
    const auto units =
        load<std::uint64_t>(&line.list_units[at]) & load<std::uint64_t>(&kPrefixMasks[kNodesPerLine - place + at]);
    sums += (units & kEvenBytes) + ((units >> 8) & kEvenBytes);
  }
  const std::uint64_t units_before = (sums * 0x0001'0001'0001'0001) >> 48;
  const std::uint32_t vector_bytes = format().vector.bytes();
  return {line.first_offset + place * vector_bytes + units_before * unit_bytes_,
          vector_bytes + line.list_units[place] * unit_bytes_};
}

}  // namespace tiervec
