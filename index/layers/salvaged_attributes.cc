#include "index/layers/salvaged_attributes.h"

#include "index/attributes/conversion.h"

namespace tiervec {

// It goes by place, since one damaged page would turn many a search for an id away.
SalvagedAttributes::SalvagedAttributes(const StoredIndex& index) : index_(index) {
  const auto attempt = [&](const auto& read) {
    try {
      read();
    } catch (const Error&) {
      has_gaps_ = true;
    }
  };
  for (std::size_t part = 0; part < index.layers().size(); ++part) {
    for (const SegmentFiles& files : index.layers()[part]->segments()) {
      std::unique_ptr<AttributeTable>& table = tables_.emplace_back();
      attempt([&] { table = AttributeTable::of(files); });
      for (NodeId place = 0; table && place < table->places(); ++place) {
        attempt([&] {
          const VectorId id = table->id_at(place);
          if (id != kNoId && !index.is_hidden(id, part)) rows_[id] = {table.get(), place};
        });
      }
    }
  }
  index.memtables()[0].for_each([&](const Memtable::Row& row) { rows_[row.id] = {.fields = &row.fields}; });
}

Value SalvagedAttributes::value(VectorId id, std::size_t attribute) const {
  const auto found = rows_.find(id);
  if (found == rows_.end() && has_gaps_) fail("section 'attributes' is damaged");
  return found != rows_.end() ? found->second.value(attribute) : Value();
}

std::string SalvagedAttributes::string_id(VectorId id) const {
  try {
    const Value found = value(id, number_of_string_ids(index_.schema()).value_or(index_.schema().size()));
    return std::holds_alternative<std::string>(found) ? std::get<std::string>(found) : "";
  } catch (const Error&) {
    return "";
  }
}

std::vector<Column> SalvagedAttributes::columns(std::span<const VectorId> ids) const {
  std::vector<Column> columns;
  for (std::size_t attribute = 0; attribute < index_.schema().size(); ++attribute) {
    Column column{index_.schema()[attribute].name};
    if (column.name.empty()) continue;
    try {
      for (const VectorId id : ids)
        column.values.push_back(from_stored(value(id, attribute), index_.schema()[attribute].type));
      columns.push_back(std::move(column));
    } catch (const Error& error) {
      note(fmt::format("the new index lacks the attribute '{}', since {}", column.name, error.what()));
    }
  }
  return columns;
}

}  // namespace tiervec
