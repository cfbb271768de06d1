// The section "attributes": a segment's string ids and attributes, column by column, in the order of its places. It is
// mapped, so a query touches a few pages, and it takes no DRAM of its own.
#pragma once

#include <memory>

#include "index/attributes/column_writer.h"

namespace tiervec {

/// The ids that a segment holds, read from its files each time.
struct PlacedIds {
  using Visit = std::function<void(VectorId id, NodeId place)>;

  /// Of a segment that has just been written. `shape` is its index's manifest.
  static PlacedIds of(SegmentWriter& segment, const Manifest& shape);

  std::size_t places = 0;
  std::function<void(const Visit&)> for_each;  ///< Always in the same order.
};

class AttributeTable {
 public:
  /// Gives the column the attribute's value at each place that holds a vector.
  using Fill = std::function<void(std::size_t attribute, ColumnWriter& column)>;

  /// It takes the place of the segment's table, if it has one. With no attributes, there is none.
  static void write(SegmentWriter& segment, const Schema& schema, const PlacedIds& ids, const Fill& fill);

  /// Null for a segment that has none.
  static std::unique_ptr<AttributeTable> of(const SegmentFiles& files);
  explicit AttributeTable(const SegmentFiles& files);

  /// Null for an attribute that is newer than the segment.
  const StoredColumn* column(std::size_t attribute) const {
    return attribute + 1 < columns_.size() ? &columns_[attribute + 1] : nullptr;
  }
  NodeId place_of(VectorId id) const { return columns_[0].find(id); }
  /// kNoId where the place holds no vector.
  VectorId id_at(NodeId place) const;
  std::size_t places() const { return columns_[0].places(); }

 private:
  VerifiedSection section_;
  std::vector<StoredColumn> columns_;  // the first has the integer ids
};

/// One vector's attributes, in a table, in a memtable, or nowhere.
struct AttributeRow {
  const AttributeTable* table = nullptr;
  NodeId place = kNoNode;
  const Fields* fields = nullptr;

  /// In its stored form.
  Value value(std::size_t attribute) const;
};

}  // namespace tiervec
