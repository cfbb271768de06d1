#include "core/sample.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "core/vectors.h"

namespace tiervec {

std::vector<std::uint32_t> sample_rows(std::size_t count, std::size_t wanted, std::uint64_t seed) {
  std::vector<std::uint32_t> rows(std::min(count, wanted));
  std::mt19937_64 random(seed);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::size_t begin = i * count / rows.size();
    rows[i] = begin + random() % ((i + 1) * count / rows.size() - begin);
  }
  return rows;
}

std::vector<std::uint32_t> row_range(std::size_t begin, std::size_t end) {
  std::vector<std::uint32_t> rows(end - begin);
  std::iota(rows.begin(), rows.end(), begin);
  return rows;
}

std::vector<VectorId> id_range(std::size_t begin, std::size_t end) {
  std::vector<VectorId> ids(end - begin);
  std::iota(ids.begin(), ids.end(), begin);
  return ids;
}

void load_row(const VectorView& vectors, std::size_t row, Metric metric, std::span<float> into) {
  to_floats(row_of(vectors, row), vectors.type, into);
  if (metric == Metric::kCosine) normalise(into);
}

std::vector<float> load_rows(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric) {
  std::vector<float> values(rows.size() * vectors.dimension);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    load_row(vectors, rows[i], metric, {&values[i * vectors.dimension], vectors.dimension});
  }
  return values;
}

std::vector<float> column_medians(std::span<const float> rows, std::size_t dimension) {
  std::vector<float> medians(dimension);
  std::vector<float> column(rows.size() / dimension);
  for (std::size_t j = 0; j < dimension && !column.empty(); ++j) {
    for (std::size_t i = 0; i < column.size(); ++i) column[i] = rows[i * dimension + j];
    std::ranges::nth_element(column, column.begin() + std::ssize(column) / 2);
    medians[j] = column[column.size() / 2];
  }
  return medians;
}

}  // namespace tiervec
