#include "index/layers/alteration.h"

#include "index/attributes/conversion.h"
#include "index/layers/attributes.h"

namespace tiervec {
namespace {

bool may_become(AttributeType from, AttributeType to) {
  return from == to || from == AttributeType::kUnknown ||
         (from == AttributeType::kInteger && to == AttributeType::kFloat) ||
         (from == AttributeType::kString && to == AttributeType::kTimestamp);
}

}  // namespace

Alteration::Alteration(const StoredIndex& index, Schema next) : index_(index), next_(std::move(next)) {
  for (const auto& [name, type] : next_) {
    const std::optional<std::size_t> before = numbers_before_.emplace_back(number_of(index.schema(), name));
    if (!before || may_become(index.schema()[*before].type, type)) continue;
    refuse(
        "the attribute '{}' has the type {}, which cannot become {}: an integer can become a float, and a string a "
        "timestamp",
        name, name_in(kAttributeTypes, index.schema()[*before].type), name_in(kAttributeTypes, type));
  }
}

bool Alteration::only_declares() const {
  const auto is_kept = [](const Attribute& before, const Attribute& after) {
    return before == after || (before.name == after.name && before.type == AttributeType::kUnknown);
  };
  return std::ranges::mismatch(index_.schema(), next_, is_kept).in1 == index_.schema().end();
}

Value Alteration::convert(const AttributeRow& row, std::size_t attribute, VectorId id, std::size_t part) const {
  const std::optional<std::size_t> before = numbers_before_[attribute];
  if (!before) return {};
  const auto& [name, type] = next_[attribute];
  Value value = row.value(*before);
  if (type == index_.schema()[*before].type) return value;
  if (fits(value, type)) return to_stored(std::move(value), type);
  if (index_.is_hidden(id, part)) return {};
  refuse("the attribute '{}' cannot take the type {}: the vector with the id {} has {}", name,
         name_in(kAttributeTypes, type), describe_id(index_, id), describe_misfit(value, type));
}

Manifest Alteration::write(const std::function<SegmentWriter(std::size_t)>& segment) const {
  Manifest manifest = index_.manifest();
  manifest.follow(index_.manifest());
  manifest.schema = next_;
  std::size_t written = 0;
  for (std::size_t part = 0; part < index_.layers().size(); ++part) {
    for (const SegmentFiles& files : index_.layers()[part]->segments()) {
      const AttributeTable* table = index_.layers()[part]->attributes(files.number());
      if (table == nullptr) continue;
      const PlacedIds ids{table->places(), [&](const PlacedIds::Visit& visit) {
                            for (NodeId place = 0; place < table->places(); ++place) {
                              if (const VectorId id = table->id_at(place); id != kNoId) visit(id, place);
                            }
                          }};
      SegmentWriter writer = segment(written++);
      writer.entry() = files.entry();
      AttributeTable::write(writer, next_, ids, [&](std::size_t attribute, ColumnWriter& column) {
        ids.for_each([&](VectorId id, NodeId place) {
          column.add(place, convert({table, place}, attribute, id, part));
        });
      });
      (part == 0 ? manifest.segments[files.number()] : manifest.runs[part - 1]) = writer.entry();
    }
  }
  return manifest;
}

std::vector<Commit> Alteration::restated() const {
  return index_.restated([&](Commit& commit, std::size_t part) {
    for (std::size_t row = 0; row < commit.added_fields.size(); ++row) {
      const Fields before = std::exchange(commit.added_fields[row], Fields(next_.size()));
      for (std::size_t attribute = 0; attribute < next_.size(); ++attribute)
        commit.added_fields[row][attribute] = convert({.fields = &before}, attribute, commit.added[row], part);
    }
  });
}

}  // namespace tiervec
