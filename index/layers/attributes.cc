#include "index/layers/attributes.h"

#include "core/io/text/text.h"
#include "index/attributes/conversion.h"
#include "index/attributes/given_attributes.h"

namespace tiervec {

AttributeRow attributes_of(const StoredIndex& index, VectorId id, const TableOf& table_of) {
  for (auto memtable = index.memtables().rbegin(); memtable != index.memtables().rend(); ++memtable) {
    if (const NodeId row = memtable->find(id); row != kNoNode) return {.fields = &memtable->store()[row].fields};
  }
  for (std::size_t number = index.layers().size(); number-- > 0;) {
    const Layer& layer = *index.layers()[number];
    for (std::size_t shard = 0; shard < layer.segments().size(); ++shard) {
      const AttributeTable* table = table_of ? table_of(number, shard) : layer.attributes(shard);
      if (const NodeId place = table != nullptr ? table->place_of(id) : kNoNode; place != kNoNode)
        return {table, place};
    }
    if (layer.hides(id)) break;
  }
  return {};
}

VectorId find_string_id(const StoredIndex& index, std::string_view string_id) {
  const std::optional<std::size_t> attribute = number_of_string_ids(index.schema());
  if (!attribute) return kNoId;
  const std::size_t layers = index.layers().size();
  for (std::size_t part = layers; part < index.parts(); ++part) {
    const Memtable& memtable = index.memtables()[part - layers];
    for (const NodeId row : memtable.store().rows_named(string_id)) {
      if (memtable.is_live(row) && !index.is_hidden(memtable.store()[row].id, part)) return memtable.store()[row].id;
    }
  }
  for (std::size_t part = 0; part < layers; ++part) {
    for (std::size_t shard = 0; shard < index.layers()[part]->segments().size(); ++shard) {
      const AttributeTable* table = index.layers()[part]->attributes(shard);
      const StoredColumn* column = table != nullptr ? table->column(*attribute) : nullptr;
      const NodeId place = column != nullptr ? column->find(string_id) : kNoNode;
      if (place != kNoNode && !index.is_hidden(table->id_at(place), part)) return table->id_at(place);
    }
  }
  return kNoId;
}

std::vector<Column> columns_of(const StoredIndex& index, std::span<const VectorId> ids,
                               std::span<const std::string> names, const TableOf& table_of) {
  std::vector<Column> columns;
  std::vector<std::size_t> numbers;
  for (const std::string& name : names) {
    numbers.push_back(choose_attribute(index.schema(), name));
    columns.push_back({name, std::vector<Value>(ids.size())});
  }
  for (std::size_t i = 0; i < ids.size() && !names.empty(); ++i) {
    const AttributeRow row = ids[i] != kNoId ? attributes_of(index, ids[i], table_of) : AttributeRow();
    for (std::size_t column = 0; column < columns.size(); ++column)
      columns[column].values[i] = from_stored(row.value(numbers[column]), index.schema()[numbers[column]].type);
  }
  return columns;
}

void describe_answers(const StoredIndex& index, std::span<const std::string> names, const TableOf& table_of,
                      Results& results) {
  results.attributes = columns_of(index, results.ids, names, table_of);
  const std::optional<std::size_t> attribute = number_of_string_ids(index.schema());
  if (!attribute) return;
  results.string_ids.resize(results.ids.size());
  for (std::size_t i = 0; i < results.ids.size(); ++i) {
    Value value = results.ids[i] != kNoId ? attributes_of(index, results.ids[i], table_of).value(*attribute) : Value();
    if (auto* text = std::get_if<std::string>(&value)) results.string_ids[i] = std::move(*text);
  }
}

void copy_attributes(const StoredIndex& index, SegmentWriter& segment, const ThreadPool& pool) {
  if (index.schema().empty()) return;
  const PlacedIds ids = PlacedIds::of(segment, index.manifest());
  // Where each id was is kept in few bytes. One of a memtable is found again.
  std::vector<const AttributeTable*> tables;
  std::vector<std::pair<std::uint32_t, NodeId>> found;
  found.reserve(segment.entry().count);
  ids.for_each([&](VectorId id, NodeId /*place*/) {
    pool.pace();
    const AttributeRow row = attributes_of(index, id);
    const std::size_t table = std::ranges::find(tables, row.table) - tables.begin();
    if (table == tables.size()) tables.push_back(row.table);
    found.emplace_back(table, row.place);
  });
  AttributeTable::write(segment, index.schema(), ids, [&](std::size_t attribute, ColumnWriter& column) {
    auto next = found.begin();
    ids.for_each([&](VectorId id, NodeId place) {
      pool.pace();
      const auto [table, was] = *next++;
      const AttributeRow row = tables[table] != nullptr ? AttributeRow{tables[table], was} : attributes_of(index, id);
      column.add(place, row.value(attribute));
    });
  });
}

std::string describe_id(const StoredIndex& index, VectorId id) {
  const std::optional<std::size_t> attribute = number_of_string_ids(index.schema());
  const Value name = attribute ? attributes_of(index, id).value(*attribute) : Value();
  const auto* text = std::get_if<std::string>(&name);
  return text != nullptr ? fmt::format("'{}'", excerpt(*text)) : std::to_string(id);
}

}  // namespace tiervec
