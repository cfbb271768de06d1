#include "layout/graph/graph_layout.h"

#include <array>

#include "core/math/vectors.h"
#include "layout/graph/csr.h"
#include "layout/graph/flat.h"
#include "layout/graph/paged.h"
#include "layout/graph/replicated.h"

namespace tiervec {
namespace {

std::uint32_t narrow_fact(const SegmentFiles& files, std::string_view name, std::uint64_t least, std::uint64_t most) {
  return static_cast<std::uint32_t>(files.fact(name, least, most));
}

RecordFormat read_format(const SegmentFiles& files) {
  RecordFormat format{{narrow_fact(files, "vector_bytes", 1, 4 * kMaxDimension), narrow_fact(files, "id_bytes", 0, 8)},
                      {narrow_fact(files, "max_degree", 1, kMaxDegree), narrow_fact(files, "neighbour_bits", 1, 32),
                       narrow_fact(files, "places", files.count(), kMaxVectors)}};
  if (files.has_fact("neighbour_code_bytes"))
    format.list.code_bytes = narrow_fact(files, "neighbour_code_bytes", 1, 4 * kMaxDimension);
  if (files.has_fact("block_unit")) format.block_unit = narrow_fact(files, "block_unit", kSmallestSector, kPageBytes);
  return format;
}

std::optional<NodeView> read_node(SectionScan& section, const RecordTable& table, NodeId node) {
  const ByteRange range = table.record_of(node);
  const std::optional<Bytes> record = section.read(range.offset, range.length);
  return record ? std::optional(table.format().view(node, *record)) : std::nullopt;
}

}  // namespace

LayoutTraits traits_of_layout(GraphLayoutType layout, const RecordFormat& format) {
  const std::size_t places = format.list.places;
  if (layout == GraphLayoutType::kCsr) return {0, 0, CsrTable::offsets_bytes(places), places * format.most_bytes()};
  const std::uint64_t lists = FlatTable(format.list_only(), places).bytes();
  const std::uint64_t vectors = FlatTable(format.vector_only(), places).bytes();
  if (layout == GraphLayoutType::kResident) return {0, 0, lists, vectors};
  if (layout == GraphLayoutType::kSeparate) return {0, 0, 0, lists + vectors};
  if (layout == GraphLayoutType::kPostings) {
    if (!shares_pages_beside_postings(format.vector.bytes())) return {0, 0, 0, vectors};
    const PagedTable pages(format.vector_only(), places);
    return {pages.records_per_block(), 0, 0, pages.bytes()};
  }
  if (layout == GraphLayoutType::kReplicated) {
    const ReplicatedTable table(format, places);
    return {1, table.copies_per_block(), 0, table.bytes()};
  }
  const bool is_split = layout == GraphLayoutType::kSplit;
  const PagedTable table(is_split ? SlottedTable::slot_format(format.list) : format, places);
  if (!is_split) return {table.records_per_block(), 0, 0, table.bytes()};
  return {table.records_per_block(), 0, places * sizeof(NodeId),
          table.bytes() + PagedTable(format.vector_only(), places).bytes()};
}

void write_layout(SegmentWriter& segment, GraphLayoutType layout, const RecordFormat& format, const NodeSource& source,
                  const ThreadPool& pool, Nodes owners) {
  const std::size_t places = format.list.places;
  segment.set_fact("vector_bytes", format.vector.vector_bytes);
  segment.set_fact("id_bytes", format.vector.id_bytes);
  segment.set_fact("max_degree", format.list.max_degree);
  segment.set_fact("neighbour_bits", format.list.bits);
  segment.set_fact("places", format.list.places);
  if (format.list.code_bytes > 0) segment.set_fact("neighbour_code_bytes", format.list.code_bytes);
  if (format.block_unit != kPageBytes) segment.set_fact("block_unit", format.block_unit);
  if (layout == GraphLayoutType::kCsr) {
    CsrTable::write(segment, "graph", Home::kTier, format, places, source, pool);
  } else if (has_lists_in_words(layout)) {
    const Home home = layout == GraphLayoutType::kResident ? Home::kDram : Home::kTier;
    FlatTable(format.list_only(), places).write(segment, "lists", home, source, pool);
    FlatTable(format.vector_only(), places).write(segment, "graph", Home::kTier, source, pool);
  } else if (layout == GraphLayoutType::kPostings) {
    FlatTable(format.list_only(), places).write(segment, "lists", Home::kDisk, source, pool);
    shares_pages_beside_postings(format.vector.bytes())
        ? PagedTable(format.vector_only(), places).write(segment, "graph", source, pool)
        : FlatTable(format.vector_only(), places).write(segment, "graph", Home::kTier, source, pool);
  } else if (layout == GraphLayoutType::kReplicated) {
    ReplicatedTable(format, places).write(segment, "graph", source, pool);
  } else if (layout == GraphLayoutType::kSplit) {
    SlottedTable::write(segment, format.list, owners, source, pool);
    PagedTable(format.vector_only(), places).write(segment, "vectors", source, pool);
    SectionWriter ids = segment.begin("ids", Home::kDisk);
    for (NodeId node = 0; node < places; ++node) ids.append(bytes_of(std::array{source(node).id}));
    segment.add(ids);
  } else {
    PagedTable(format, places).write(segment, "graph", source, pool);
  }
}

GraphLayout::GraphLayout(const SegmentFiles& files, GraphLayoutType layout) : format_(read_format(files)) {
  const std::size_t places = format_.list.places;
  // A segment whose budget had no room for resident lists is in `csr`.
  if (layout == GraphLayoutType::kCsr || (layout == GraphLayoutType::kResident && !files.has("lists"))) {
    lists_ = std::make_unique<CsrTable>(files, "graph", format_, places);
  } else if (has_lists_in_words(layout)) {
    if (format_.list.bits != 32 || format_.list.code_bytes > 0) files.damaged("manifest", "its lists are not in words");
    format_.list.is_in_words = true;
    lists_ = std::make_unique<FlatTable>(format_.list_only(), places);
    vectors_ = std::make_unique<FlatTable>(format_.vector_only(), places);
  } else if (layout == GraphLayoutType::kPostings) {
    lists_ = std::make_unique<FlatTable>(format_.list_only(), places);
    if (shares_pages_beside_postings(format_.vector.bytes())) {
      vectors_ = std::make_unique<PagedTable>(format_.vector_only(), places);
    } else {
      vectors_ = std::make_unique<FlatTable>(format_.vector_only(), places);
    }
  } else if (layout == GraphLayoutType::kReplicated) {
    lists_ = std::make_unique<ReplicatedTable>(format_, places);
  } else if (layout == GraphLayoutType::kSplit) {
    auto slotted = std::make_unique<SlottedTable>(files, format_.list);
    slotted_ = slotted.get();
    lists_ = std::move(slotted);
    vectors_ = std::make_unique<PagedTable>(format_.vector_only(), places);
  } else {
    lists_ = std::make_unique<PagedTable>(format_, places);
  }
  files.expect_bytes(lists_section(), lists_->bytes());
  files.expect_bytes(vectors_section(), vectors().bytes());
}

void GraphLayout::for_each(const SegmentFiles& files, const ScanPolicy& scan,
                           const std::function<void(NodeId, const NodeData&)>& visit) const {
  SectionScan lists(files, lists_section(), scan);
  const auto apart = vectors_ ? std::make_unique<SectionScan>(files, vectors_section(), scan) : nullptr;
  std::vector<NodeId> room(format_.list.max_degree);
  for (NodeId node = 0; node < format_.list.places; ++node) {
    if (slotted_ != nullptr && slotted_->slots()[node] == kNoNode) continue;
    const std::optional<NodeView> list = read_node(lists, *lists_, node);
    if (list && format_.is_vacant(*list)) continue;
    const std::optional<NodeView> stored = apart ? read_node(*apart, *vectors_, node) : list;
    if (!stored) continue;
    visit(node, {stored->vector, format_.vector.id_of(stored->vector, node),
                 list ? format_.list.read(list->list, room.data()) : Nodes()});
  }
}

}  // namespace tiervec
