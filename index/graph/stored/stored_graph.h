// An open graph segment: what it keeps in DRAM, where the rest lies, and how it is to be searched.
#pragma once

#include <optional>

#include "core/quantization/scalar_codec.h"
#include "index/graph/stored/entry.h"
#include "layout/graph/graph_layout.h"
#include "layout/graph/node_cache.h"

namespace tiervec {

/// The k for which the threshold of rerank=three-stage is found. A search scales it to its own.
inline constexpr std::size_t kWarmUpNeighbours = 10;

GraphParameters graph_parameters(const Settings& settings);

/// A table on its device.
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

  /// `bytes` are those of range_of(node).
  NodeView view(NodeId node, Bytes bytes) const {
    if (!reads_blocks) return table->format().view(node, bytes);
    const ByteRange record = table->record_of(node);
    return table->format().view(node, bytes.subspan(record.offset - table->block_of(node).offset, record.length));
  }
};

/// Checks the size of a stored vector, and loads its codec if it has one.
std::optional<ScalarCodec> load_codec(const SegmentFiles& files, const Settings& settings, const RecordFormat& format);

struct StoredGraph {
  StoredGraph(const SegmentFiles& files, const Settings& settings, const Tiers& tiers);

  std::size_t places() const { return layout.format().list.places; }
  StreamShape stream_shape() const;
  /// A cache or scalar storage would go stale, so with those a `split` graph keeps a delta as the others do.
  bool changes_in_place() const { return layout.slotted() != nullptr && !cache && !codec; }
  void apply(const Commit& commit);

  /// In a `split` graph, a list may still name a node that has been deleted.
  bool is_live(NodeId node) const { return layout.slotted() == nullptr || layout.slotted()->slots()[node] != kNoNode; }

  GraphOptions options;
  GraphParameters build;
  GraphLayout layout;
  PlacedTable lists;
  PlacedTable vectors;
  Codes codes;
  std::unique_ptr<Codes> filter_codes;
  std::size_t rerank_threshold = 0;
  EntryPoints entry;
  std::optional<NodeCache> cache;
  std::optional<ScalarCodec> codec;
  Metric metric;
  ElementType type;
  std::size_t dimension;
  bool is_on_blocks;  ///< Whether a read costs a whole sector or more.
};

}  // namespace tiervec
