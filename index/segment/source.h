// The vectors that a segment is written from.
#pragma once

#include "core/math/vectors.h"

namespace tiervec {

/// Vectors that have been validated, with their ids.
struct Source {
  VectorView vectors;
  Metric metric = Metric::kL2;
  std::span<const VectorId> ids;  ///< Empty where ids are row numbers.

  VectorId id_of(std::size_t row) const {
    if (ids.empty()) return static_cast<VectorId>(row);
    PageWindow::touch(&ids[row]);
    return ids[row];
  }

  /// For a forecast that reads no vector and no id.
  Source shape() const { return {{nullptr, vectors.count, vectors.dimension, vectors.type}, metric}; }

  /// No id is above it. The vectors' data need not be there.
  VectorId id_bound() const {
    auto bound = static_cast<VectorId>(ids.empty() ? vectors.count : 0);
    for (std::size_t row = 0; row < ids.size(); ++row) bound = std::max(bound, id_of(row));
    return bound;
  }
};

/// Refuses ids that are negative, repeated, or not as many as the vectors. None at all is allowed.
void validate_ids(std::span<const VectorId> ids, std::size_t count);

}  // namespace tiervec
