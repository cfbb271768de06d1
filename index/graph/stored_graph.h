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
  enum class Rerank { kAsRead, kTwoStage };

  explicit GraphSearchOptions(const Settings& settings);

  Window::Shape window;
  std::size_t beam;
  Expansion expansion;
  double page_ratio;
  bool keeps_pages;
  float settle;
  Rerank rerank;
  double rerank_ratio;

  bool uses_companions() const { return keeps_pages || expansion != Expansion::kNode; }
};

/// A table on its device.
struct PlacedTable {
  const RecordTable* table = nullptr;
  Placed placed;
  bool reads_blocks =
      false;  ///< Or else the record alone, where the device is fine-grained and nothing more is wanted.

  ByteRange range_of(NodeId node) const { return reads_blocks ? table->block_of(node) : table->record_of(node); }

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

  StreamShape stream_shape() const override;
  std::unique_ptr<Searcher> make_searcher() const override;
  std::size_t effort_for(std::size_t effort, std::size_t k) const override;

  GraphSearchOptions options;
  GraphLayout layout;
  PlacedTable lists;
  PlacedTable vectors;
  Codes codes;
  EntryPoints entry;
  std::optional<NodeCache> cache;
  std::optional<ScalarCodec> codec;
  Metric metric;
  std::size_t dimension;
};

}  // namespace tiervec
