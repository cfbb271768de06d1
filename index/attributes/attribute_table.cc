#include "index/attributes/attribute_table.h"

#include <array>

#include "index/segment/id_index.h"

namespace tiervec {
namespace {

constexpr std::string_view kAttributesSection = "attributes";

}  // namespace

std::vector<VectorId> AttributeTable::ids_by_place(SegmentWriter& segment, const Manifest& shape) {
  Manifest manifest = shape;
  manifest.segments = {segment.entry()};
  const SegmentFiles files(segment.directory(), manifest, 0);
  const std::unique_ptr<IdIndex> index = IdIndex::of(files);
  if (!index) {
    const Resident ids = files.load("ids");
    return {ids.as<VectorId>().begin(), ids.as<VectorId>().end()};
  }
  std::vector<VectorId> ids(index->size(), kNoId);
  for (std::size_t rank = 0; rank < index->size(); ++rank) {
    const NodeId place = index->place(rank);
    if (place >= ids.size()) ids.resize(std::size_t{place} + 1, kNoId);
    ids[place] = index->id(rank);
  }
  return ids;
}

void AttributeTable::write(SegmentWriter& segment, const Schema& schema, std::span<const VectorId> ids,
                           const Fill& fill) {
  std::erase_if(segment.entry().sections, [](const SectionEntry& section) {
    return section.name == kAttributesSection || section.name == sums_of(kAttributesSection);
  });
  if (schema.empty()) return;
  SectionWriter section = segment.begin(kAttributesSection, Home::kDisk, kPageBytes);
  std::vector<StoredColumn::Header> headers;
  for (std::size_t i = 0; i <= schema.size(); ++i) {
    ColumnWriter column(segment, i == 0 ? AttributeType::kInteger : schema[i - 1].type, ids.size());
    if (i > 0) fill(i - 1, column);
    for (NodeId place = 0; i == 0 && place < ids.size(); ++place) {
      if (ids[place] != kNoId) column.add(place, ids[place]);
    }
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
