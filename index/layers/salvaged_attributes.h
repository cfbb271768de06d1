// The string ids and attributes that can still be read from a damaged index.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "index/layers/stored_index.h"

namespace tiervec {

class SalvagedAttributes {
 public:
  /// The index comes from StoredIndex::salvage(), and must outlive this.
  explicit SalvagedAttributes(const StoredIndex& index);

  /// It is empty where it cannot be read.
  std::string string_id(VectorId id) const;
  /// With some values missing, NOT would let through what it should keep out. So an attribute with a value that cannot
  /// be read is left out, with a note.
  std::vector<Column> columns(std::span<const VectorId> ids) const;

 private:
  Value value(VectorId id, std::size_t attribute) const;

  const StoredIndex& index_;
  std::vector<std::unique_ptr<AttributeTable>> tables_;
  std::unordered_map<VectorId, AttributeRow> rows_;
  bool has_gaps_ = false;
};

}  // namespace tiervec
