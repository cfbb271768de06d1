// An open graph segment: what it keeps in DRAM, where the rest lies, and how it is to be searched.
#pragma once

#include <optional>

#include "core/quantization/scalar_codec.h"
#include "index/graph/stored/entry.h"
#include "index/graph/stored/placed_table.h"
#include "index/graph/stored/postings.h"
#include "index/graph/stored/resident_lists.h"
#include "index/tiers/verified_section.h"
#include "layout/graph/graph_layout.h"
#include "layout/graph/node_cache.h"
#include "layout/graph/vector_cache.h"

namespace tiervec {

/// The k for which the threshold of rerank=three-stage is found. A search scales it to its own.
inline constexpr std::size_t kWarmUpNeighbours = 10;

GraphParameters graph_parameters(const Settings& settings);

/// Checks the size of a stored vector, and loads its codec if it has one.
std::optional<ScalarCodec> load_codec(const SegmentFiles& files, const Settings& settings, const RecordFormat& format);

struct StoredGraph {
  StoredGraph(const SegmentFiles& files, const Settings& settings, const Tiers& tiers);

  std::size_t places() const { return layout.format().list.places; }
  bool has_neighbour_codes() const { return layout.format().list.code_bytes > 0; }
  bool knows_errors() const { return !has_neighbour_codes() && codes.quantizer().type().abilities.knows_errors; }
  StreamShape stream_shape() const;
  /// A cache or scalar storage would go stale, and updates need codes that decode. Failing that, a `split` graph keeps
  /// a delta as the others do.
  bool changes_in_place() const { return layout.slotted() != nullptr && !cache && !codec && can_decode; }
  /// Needs `has_ids`.
  VectorId id_of(NodeId node) const {
    const std::uint32_t bytes = layout.format().vector.id_bytes;
    const std::uint64_t offset = std::uint64_t{node} * bytes;
    return mapped_ids ? static_cast<VectorId>(mapped_ids->number(offset, bytes))
                      : VectorRecord{0, bytes}.id_of(place_ids.data() + offset, node);
  }
  /// Starts to fetch an id that may be on the disk.
  void expect_id(NodeId node) const {
    if (mapped_ids) mapped_ids->read_ahead(std::uint64_t{node} * layout.format().vector.id_bytes);
  }
  void apply(const Commit& commit);

  /// In a `split` graph, a list may still name a node that has been deleted.
  bool is_live(NodeId node) const { return layout.slotted() == nullptr || layout.slotted()->slots()[node] != kNoNode; }

  GraphOptions options;
  Stopping stopping;
  GraphParameters build;
  GraphLayout layout;
  std::optional<ResidentLists> resident;
  std::optional<Postings> postings;
  PlacedTable lists;  ///< Unless they are resident, or postings stand in for them.
  PlacedTable vectors;
  Codes codes;
  std::optional<RowSection> tier_codes;  ///< Where the codes are on a tier.
  std::unique_ptr<Codes> filter_codes;
  std::size_t rerank_threshold = 0;
  EntryPoints entry;
  std::optional<PagedTable> fine_table;  ///< Where fine codes are on a tier.
  PlacedTable fine_codes;
  Resident place_ids;
  std::optional<VerifiedSection> mapped_ids;  ///< In their place, where DRAM has no room and distances are estimated.
  bool has_ids = false;                       ///< Whether a node's id is known without reading its vector.
  bool estimates_distances = false;           ///< Whether that is asked for, and the codes and ids allow it.
  bool can_decode = false;
  std::optional<NodeCache> cache;
  std::optional<VectorCache> vector_cache;  ///< Only beside a cache of every list.
  std::optional<ScalarCodec> codec;
  Metric metric;
  ElementType type;
  std::size_t dimension;
  bool is_on_blocks = false;  ///< Whether the read of a list costs a whole sector or more.
};

}  // namespace tiervec
