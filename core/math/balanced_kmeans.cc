#include "core/math/balanced_kmeans.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/math/kernels.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostBranches = 32;
constexpr std::size_t kSamplePerBranch = 96;
constexpr std::size_t kSplitIterations = 6;

struct Range {
  std::uint32_t begin = 0;
  std::uint32_t end = 0;
};

/// Sorts the range's rows by branch, and returns the branches. Each is smaller than the range, even where all points
/// are identical, because a full branch passes its points to the next nearest.
std::vector<Range> split_rows(const VectorView& points, std::span<std::uint32_t> all, Range range, std::size_t size,
                              std::uint64_t seed, const ThreadPool& pool) {
  const std::span rows = all.subspan(range.begin, range.end - range.begin);
  const std::size_t leaves = std::max<std::size_t>((rows.size() + size / 2) / size, 2);
  // The last split is kept wide: it is the one that shapes the clusters.
  const std::size_t branches =
      leaves <= kMostBranches ? leaves : std::min<std::size_t>(kMostBranches, divide_up(leaves, kMostBranches / 2));
  const std::size_t room = std::min<std::size_t>(rows.size() - 1, divide_up(3 * rows.size(), 2 * branches));
  const std::vector<std::uint32_t> sample = sample_among(rows, branches * kSamplePerBranch, seed);
  const Centroids centroids(
      kmeans(load_rows(points, sample, Metric::kL2), points.dimension, {branches, kSplitIterations, seed}),
      points.dimension);

  std::vector<std::vector<std::uint32_t>> members(branches);
  std::vector<float> point(points.dimension);
  std::vector<float> distances(centroids.columns());
  for (std::size_t done = 0; const std::uint32_t row : rows) {
    if (++done % 1024 == 0) pool.pace();
    load_row(points, row, Metric::kL2, point);
    std::size_t best = centroids.nearest(point, distances);
    if (best >= branches || members[best].size() == room) {
      best = branches;
      for (std::size_t i = 0; i < branches; ++i) {
        if (members[i].size() < room && (best == branches || distances[i] < distances[best])) best = i;
      }
    }
    members[best].push_back(row);
  }
  std::vector<Range> parts;
  for (const std::vector<std::uint32_t>& part : members) {
    if (part.empty()) continue;
    std::ranges::copy(part, &all[range.begin]);
    parts.push_back({range.begin, static_cast<std::uint32_t>(range.begin + part.size())});
    range.begin = parts.back().end;
  }
  return parts;
}

}  // namespace

Partition balanced_kmeans(const VectorView& points, std::size_t size, std::uint64_t seed, const ThreadPool& pool) {
  Partition partition{std::vector<std::uint32_t>(points.count)};
  std::iota(partition.rows.begin(), partition.rows.end(), 0);
  std::vector<Range> level;
  const auto admit = [&](Range range) {
    if (range.end - range.begin > size + size / 2) return level.push_back(range);
    partition.starts.push_back(range.end);
  };
  if (points.count > 0) admit({0, static_cast<std::uint32_t>(points.count)});
  while (!level.empty()) {
    std::vector<std::vector<Range>> parts(level.size());
    pool.run("clustering", level.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
      parts[i] = split_rows(points, partition.rows, level[i], size, seed + level[i].begin, pool);
    });
    level.clear();
    for (const std::vector<Range>& ranges : parts) std::ranges::for_each(ranges, admit);
  }
  std::ranges::sort(partition.starts);
  return partition;
}

}  // namespace tiervec
