#include "core/math/sample.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "core/base/parallel_sort.h"
#include "core/math/vectors.h"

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

std::vector<std::uint32_t> rows_at(std::span<const std::uint32_t> rows, std::span<const std::uint32_t> places) {
  std::vector<std::uint32_t> taken(places.size());
  std::ranges::transform(places, taken.begin(), [&](std::uint32_t place) { return rows[place]; });
  return taken;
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

std::vector<float> column_mean_squares(std::span<const float> rows, std::size_t dimension) {
  std::vector<float> squares(dimension);
  const float share = static_cast<float>(dimension) / static_cast<float>(std::max(rows.size(), dimension));
  for (std::size_t at = 0; at < rows.size(); at += dimension) {
#pragma omp simd
    for (std::size_t j = 0; j < dimension; ++j) squares[j] += share * rows[at + j] * rows[at + j];
  }
  return squares;
}

std::vector<float> column_medians(std::span<const float> rows, std::size_t dimension) {
  std::vector<float> medians(dimension);
  constexpr std::size_t kAtOnce = kCacheLineBytes / sizeof(float);  // so that each line of the rows is read once
  const std::size_t count = rows.size() / dimension;
  const std::size_t stride = count | 1;
  std::vector<float> columns(std::min(kAtOnce, dimension) * stride);
  for (std::size_t first = 0; first < dimension && count > 0; first += kAtOnce) {
    const std::size_t width = std::min(kAtOnce, dimension - first);
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < width; ++j) columns[j * stride + i] = rows[i * dimension + first + j];
    }
    for (std::size_t j = 0; j < width; ++j) {
      const std::span column = std::span(columns).subspan(j * stride, count);
      std::ranges::nth_element(column, column.begin() + std::ssize(column) / 2);
      medians[first + j] = column[count / 2];
    }
  }
  return medians;
}

Mapping gather_rows(const VectorView& vectors, std::span<const std::uint32_t> rows, const Workspace& workspace,
                    const ThreadPool& pool) {
  constexpr std::size_t kGrain = 4096;
  const std::size_t bytes = row_bytes(vectors);
  Mapping gathered = workspace.allocate(rows.size() * bytes);
  const std::size_t at_once =
      std::clamp<std::uint64_t>(workspace.step_bytes() / (bytes + sizeof(std::uint64_t)), 1, kMaxVectors);
  for (std::size_t first = 0; first < rows.size(); first += at_once) {
    const std::size_t count = std::min(at_once, rows.size() - first);
    const Mapping buffer = Mapping::anonymous(count * bytes);
    const Mapping room = Mapping::anonymous(count * sizeof(std::uint64_t));
    const std::span row_and_place = room.as<std::uint64_t>();
    for (std::size_t i = 0; i < count; ++i) row_and_place[i] = std::uint64_t{rows[first + i]} << 32 | i;
    parallel_sort(row_and_place, pool);
    pool.run("", count, kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (const std::uint64_t both : row_and_place.subspan(begin, end - begin))
        std::memcpy(buffer.data() + (both & UINT32_MAX) * bytes, row_of(vectors, both >> 32), bytes);
    });
    pool.run("", count, kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) {
        std::byte* into = gathered.data() + (first + i) * bytes;
        PageWindow::touch(into);
        std::memcpy(into, buffer.data() + i * bytes, bytes);
      }
    });
  }
  return gathered;
}

}  // namespace tiervec
