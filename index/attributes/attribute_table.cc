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
                           const KeysAt& keys_at) {
  SectionWriter section = segment.begin(kAttributesSection, Home::kDisk, kPageBytes);
  std::vector<StoredColumn::Header> headers = {
      StoredColumn::write(section, AttributeType::kInteger, ids,
                          [&](NodeId place, std::vector<Key>& out) { out.emplace_back(ids[place]); })};
  for (std::size_t attribute = 0; attribute < schema.size(); ++attribute) {
    headers.push_back(
        StoredColumn::write(section, schema[attribute].type, ids,
                            [&](NodeId place, std::vector<Key>& out) { keys_at(attribute, place, out); }));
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
  const std::uint64_t count = section_.range<std::uint64_t>(last, 1)[0];
  const std::uint64_t headers = last - count * sizeof(StoredColumn::Header);
  for (const StoredColumn::Header& header : section_.range<StoredColumn::Header>(headers, count))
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

void AttributeRow::keys(std::size_t attribute, std::vector<Key>& out) const {
  if (fields != nullptr) return for_each_key(field_of(*fields, attribute), [&](const Key& key) { out.push_back(key); });
  if (const StoredColumn* column = table != nullptr ? table->column(attribute) : nullptr) column->keys(place, out);
}

}  // namespace tiervec
