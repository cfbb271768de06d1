// The rows of one insert, once they are seen to be fit for an index's vectors.
#pragma once

#include <span>
#include <vector>

#include "index/attributes/given_attributes.h"
#include "storage/manifest.h"

namespace tiervec {

/// How many ids a call has. It refuses one with both kinds.
std::size_t count_ids(std::span<const VectorId> ids, const RowData& rows);

/// It refers to the caller's vectors, ids and values.
struct NewRows {
  NewRows(const Manifest& index, const VectorView& given_vectors, std::span<const VectorId> given_ids, RowData rows,
          const AttributeTypes& schema);

  /// In the index's element type. A value that an integer type cannot hold is refused, not rounded.
  std::vector<std::byte> stored_vectors(std::size_t begin, std::size_t end) const;

  Manifest shape;
  VectorView vectors;
  std::span<const VectorId> ids;
  RowData data;
  GivenAttributes attributes;
  VectorId first_id = kNoId;  ///< Where there are no `ids`, those that need one count from this.
};

}  // namespace tiervec
