// A table of records on its device, and how a query reads from it.
#pragma once

#include "layout/graph/record_table.h"
#include "runtime/read_stream.h"
#include "storage/commit.h"

namespace tiervec {

struct PlacedTable {
  const RecordTable* table = nullptr;
  Placed placed;
  const Patches* patches = nullptr;
  bool reads_blocks = false;  ///< Or else the record alone, which is enough on a fine-grained device.

  ByteRange range_of(NodeId node) const { return reads_blocks ? table->block_of(node) : table->record_of(node); }

  /// What was read at `offset`, or a copy in `room` where updates have changed it.
  Bytes patched(std::uint64_t offset, Bytes read, std::vector<std::byte>& room) const {
    if (patches->ranges().empty() || !patches->touches(offset, read.size())) return read;
    room.resize(read.size() + kCacheLineBytes);
    std::ranges::copy(read, room.begin());
    patches->apply(offset, std::span(room).first(read.size()));
    return std::span(room).first(read.size());
  }

  /// Waits for the stream's next read, which is of range_of(node).
  Bytes receive(NodeId node, ReadStream& stream, std::vector<std::byte>& room) const {
    const Bytes read = stream.next();
    return patches->ranges().empty() ? read : patched(range_of(node).offset, read, room);
  }

  /// Reads the records of nodes, which rise, each block once. `use` gets a node, its block, and whether that is new.
  template <typename Use>
  void read_blocks(Nodes nodes, ReadStream& stream, std::vector<std::byte>& room, Use use) const {
    const auto starts_block = [&](std::size_t i) {
      return i == 0 || range_of(nodes[i]).offset != range_of(nodes[i - 1]).offset;
    };
    Bytes block;
    for (std::size_t asked = 0, i = 0; i < nodes.size(); ++i) {
      const bool is_new = starts_block(i);
      for (; asked < nodes.size() && is_new; ++asked) {
        if (!starts_block(asked)) continue;
        const ByteRange range = range_of(nodes[asked]);
        if (!stream.has_room(range.length)) break;
        stream.request(placed, range.offset, range.length);
      }
      if (is_new) block = receive(nodes[i], stream, room);
      use(nodes[i], block, is_new);
    }
  }

  /// `bytes` are those of range_of(node).
  NodeView view(NodeId node, Bytes bytes) const {
    if (!reads_blocks) return table->format().view(node, bytes);
    const ByteRange record = table->record_of(node);
    return table->format().view(node, bytes.subspan(record.offset - table->block_of(node).offset, record.length));
  }
};

}  // namespace tiervec
