#include "index/update/new_rows.h"

#include "core/math/vectors.h"
#include "index/filter/labels.h"

namespace tiervec {

std::size_t count_ids(std::span<const VectorId> ids, const RowData& rows) {
  if (!ids.empty() && rows.string_ids) refuse("give integer ids or string ids, but not both");
  return ids.size() + size_of(rows.string_ids);
}

NewRows::NewRows(const Manifest& index, const VectorView& given_vectors, std::span<const VectorId> given_ids,
                 RowData rows, const AttributeTypes& schema)
    : shape{.dimension = index.dimension, .type = index.type, .metric = index.metric},
      vectors(given_vectors),
      ids(given_ids),
      data(std::move(rows)),
      attributes(data, schema, vectors.count) {
  if (vectors.dimension != index.dimension) {
    refuse("the vectors have dimension {}, but the index has dimension {}", vectors.dimension, index.dimension);
  }
  validate(vectors, index.metric, "data");
  validate_ids(ids, vectors.count);
  validate_labels(data, vectors.count);
  count_ids(ids, data);
  for (std::size_t row = 0; row < vectors.count && vectors.type != index.type; ++row) stored_vectors(row, row + 1);
}

std::vector<std::byte> NewRows::stored_vectors(std::size_t begin, std::size_t end) const {
  const std::size_t bytes = shape.vector_bytes();
  std::vector<std::byte> rows((end - begin) * bytes);
  std::vector<float> values(vectors.dimension);
  std::vector<float> stored(vectors.dimension);
  const float tolerance = element_bytes(shape.type) == 1 ? 0 : 0.01F;
  for (std::size_t row = begin; row < end; ++row) {
    std::byte* into = &rows[(row - begin) * bytes];
    to_floats(row_of(vectors, row), vectors.type, values);
    from_floats(values, shape.type, into);
    to_floats(into, shape.type, stored);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (std::abs(stored[i] - values[i]) <= tolerance * (1 + std::abs(values[i]))) continue;
      refuse("data: row {} holds {}, which this index of {} cannot store (rows count from 0)", row, values[i],
             name_of(shape.type));
    }
    if (shape.metric == Metric::kCosine && is_zero(stored)) {
      refuse("data: row {} is a zero vector as {}, which has no cosine (rows count from 0)", row, name_of(shape.type));
    }
  }
  return rows;
}

}  // namespace tiervec
