#include "index/attributes/attribute_table.h"

#include <array>

#include "index/segment/id_index.h"

namespace tiervec {
namespace {

constexpr std::string_view kAttributesSection = "attributes";

}  // namespace

PlacedIds PlacedIds::of(SegmentWriter& segment, const Manifest& shape) {
  Manifest manifest = shape;
  manifest.segments = {segment.entry()};
  const SegmentFiles files(segment.directory(), manifest, 0);
  const std::shared_ptr<const IdIndex> index = IdIndex::of(files);
  if (!index) {
    const auto stored = std::make_shared<const Resident>(files.load("ids"));
    return {stored->as<VectorId>().size(), [stored](const Visit& visit) {
              const std::span ids = stored->as<VectorId>();
              for (NodeId place = 0; place < ids.size(); ++place) {
                if (ids[place] != kNoId) visit(ids[place], place);
              }
            }};
  }
  PlacedIds ids{index->size(), [index](const Visit& visit) {
                  for (std::size_t rank = 0; rank < index->size(); ++rank) visit(index->id(rank), index->place(rank));
                }};
  ids.for_each([&](VectorId /*id*/, NodeId place) { ids.places = std::max(ids.places, std::size_t{place} + 1); });
  return ids;
}

void AttributeTable::write(SegmentWriter& segment, const Schema& schema, const PlacedIds& ids, const Fill& fill) {
  std::erase_if(segment.entry().sections, [](const SectionEntry& section) {
    return section.name == kAttributesSection || section.name == sums_of(kAttributesSection);
  });
  if (schema.empty()) return;
  SectionWriter section = segment.begin(kAttributesSection, Home::kDisk, kPageBytes);
  std::vector<StoredColumn::Header> headers;
  for (std::size_t i = 0; i <= schema.size(); ++i) {
    ColumnWriter column(segment, i == 0 ? AttributeType::kInteger : schema[i - 1].type, ids.places);
    i > 0 ? fill(i - 1, column) : ids.for_each([&](VectorId id, NodeId place) { column.add(place, id); });
    headers.push_back(column.write(section));
  }
  section.append(bytes_of(headers));
  section.append(bytes_of(std::array<std::uint64_t, 1>{headers.size()}));
  segment.add(section);
}

std::unique_ptr<AttributeTable> AttributeTable::of(const SegmentFiles& files) {
  return files.has(kAttributesSection) ? std::make_unique<AttributeTable>(files) : nullptr;
}

AttributeTable::AttributeTable(const SegmentFiles& files) : section_(files, kAttributesSection) {
  const std::uint64_t last = (section_.size<std::uint64_t>() - 1) * sizeof(std::uint64_t);
  const std::uint64_t count = section_.item<std::uint64_t>(last);
  const std::uint64_t headers = last - count * sizeof(StoredColumn::Header);
  std::vector<StoredColumn::Header> room;
  for (const StoredColumn::Header& header : section_.range(headers, count, room))
    columns_.emplace_back(section_, header, columns_.empty() ? 0 : columns_.back().end());
  if (columns_.empty() || columns_.back().end() != headers)
    files.damaged(kAttributesSection, "its columns do not fill it");
}

VectorId AttributeTable::id_at(NodeId place) const {
  const Value id = columns_[0].value(place);
  return std::holds_alternative<VectorId>(id) ? std::get<VectorId>(id) : kNoId;
}

Value AttributeRow::value(std::size_t attribute) const {
  if (fields != nullptr) return field_of(*fields, attribute);
  const StoredColumn* column = table != nullptr ? table->column(attribute) : nullptr;
  return column != nullptr ? column->value(place) : Value();
}

}  // namespace tiervec
