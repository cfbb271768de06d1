// An open graph segment: what it keeps in DRAM, where the rest lies, and how it is to be searched.
#pragma once

#include <optional>

#include "core/scalar_codec.h"
#include "index/graph/entry.h"
#include "layout/graph/graph_layout.h"
#include "layout/graph/node_cache.h"

namespace tiervec {

/// The options that a search can change. Each enum is in the order of its option's choices.
struct GraphSearchOptions {
  enum class Expansion { kNode, kPage, kPagesearch };
  enum class Rerank { kAsRead, kTwoStage, kThreeStage, kAdaptive };

  explicit GraphSearchOptions(const Settings& settings);

  Window::Shape window;
  std::size_t beam;
  Expansion expansion;
  double page_ratio;
  bool keeps_pages;
  bool scores_by_run;
  Rerank rerank;
  double rerank_ratio;

  bool uses_companions() const { return keeps_pages || expansion != Expansion::kNode; }
};

/// A table on its device.
struct PlacedTable {
  const RecordTable* table = nullptr;
  Placed placed;
  const Patches* patches = nullptr;
  bool reads_blocks =
      false;  ///< Or else the record alone, where the device is fine-grained and nothing more is wanted.

  ByteRange range_of(NodeId node) const { return reads_blocks ? table->block_of(node) : table->record_of(node); }

  /// What was read at `offset`, or a copy in `room` where updates have changed it.
  Bytes patched(std::uint64_t offset, Bytes read, std::vector<std::byte>& room) const {
    if (patches->ranges().empty() || !patches->touches(offset, read.size())) return read;
    room.resize(read.size() + kCacheLineBytes);
    std::ranges::copy(read, room.begin());
    patches->apply(offset, std::span(room).first(read.size()));
    return std::span(room).first(read.size());
  }

  /// `bytes` are those of range_of(node).
  NodeView view(NodeId node, Bytes bytes) const {
    if (!reads_blocks) return table->format().view(node, bytes);
    const ByteRange record = table->record_of(node);
    return table->format().view(node, bytes.subspan(record.offset - table->block_of(node).offset, record.length));
  }
};

/// The bytes of one value where vectors are stored as sq16 or sq8, or else 0.
std::size_t scalar_value_bytes(const Settings& settings);

/// Checks the size of a stored vector, and loads its codec if it has one.
std::optional<ScalarCodec> load_codec(const SegmentFiles& files, const Settings& settings, const RecordFormat& format);

struct StoredGraph final : Segment {
  StoredGraph(const SegmentFiles& files, const Settings& settings, const Tiers& tiers);

  std::size_t places() const override { return layout.format().list.places; }
  StreamShape stream_shape() const override;
  std::unique_ptr<Searcher> make_searcher() const override;
  std::size_t effort_for(std::size_t effort, std::size_t k) const override;

  /// A cache or scalar storage would go stale, so with those a `split` graph keeps a delta as the others do.
  bool changes_in_place() const override { return layout.movable() != nullptr && !cache && !codec; }
  std::unique_ptr<Editor> make_editor(const SegmentFiles& files, const Tiers& tiers) const override;
  void apply(const Commit& commit) override;

  /// In a `split` graph, a list may still name a node that has been deleted.
  bool is_live(NodeId node) const { return layout.movable() == nullptr || layout.movable()->slots()[node] != kNoNode; }

  GraphSearchOptions options;
  GraphOptions build;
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
