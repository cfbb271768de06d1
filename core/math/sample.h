// Seeded samples of rows, and rows as the floats that training works on.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/math/vectors.h"
#include "core/os/workspace.h"
#include "tiervec/types.h"

namespace tiervec {

/// min(wanted, count) distinct rows in rising order: one at random from each of as many equal runs.
std::vector<std::uint32_t> sample_rows(std::size_t count, std::size_t wanted, std::uint64_t seed);

/// rows[place] for each of the places.
std::vector<std::uint32_t> rows_at(std::span<const std::uint32_t> rows, std::span<const std::uint32_t> places);

/// As sample_rows(), from among these.
inline std::vector<std::uint32_t> sample_among(std::span<const std::uint32_t> rows, std::size_t wanted,
                                               std::uint64_t seed) {
  return rows_at(rows, sample_rows(rows.size(), wanted, seed));
}

/// Every so many of the rows, so that from `least` up to twice as many are left; or all, where there are fewer.
inline VectorView thinned_to(std::uint64_t least, const VectorView& rows) {
  const std::size_t step = std::max<std::size_t>(rows.count / std::max<std::uint64_t>(least, 1), 1);
  return {rows.data, rows.count / step, rows.dimension, rows.type, stride_of(rows) * step};
}

/// The rows from `begin` up to `end`.
std::vector<std::uint32_t> row_range(std::size_t begin, std::size_t end);
std::vector<VectorId> id_range(std::size_t begin, std::size_t end);

/// One row as floats, of length 1 under cosine, where L2 then ranks as the metric does.
void load_row(const VectorView& vectors, std::size_t row, Metric metric, std::span<float> into);

/// The same for several rows, end to end.
std::vector<float> load_rows(const VectorView& vectors, std::span<const std::uint32_t> rows, Metric metric);

std::vector<float> column_mean_squares(std::span<const float> rows, std::size_t dimension);

/// Each dimension's median over rows, or 0 if there are none. Unlike a mean, it does not follow one far outlier.
std::vector<float> column_medians(std::span<const float> rows, std::size_t dimension);

/// Those rows, end to end. The vectors are read in rising order, once for each of the workspace's steps.
Mapping gather_rows(const VectorView& vectors, std::span<const std::uint32_t> rows, const Workspace& workspace,
                    const ThreadPool& pool);

}  // namespace tiervec
