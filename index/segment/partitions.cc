#include "index/segment/partitions.h"

#include <limits>
#include <numeric>

#include "core/math/kmeans.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr double kLargestOverMean = 1.1;
constexpr std::size_t kSampledRows = 16'384;
constexpr std::size_t kBalancingRounds = 30;
constexpr std::size_t kCostsAtOnce = 1 << 20;

std::size_t cheapest(std::span<const float> costs) { return std::ranges::min_element(costs) - costs.begin(); }

}  // namespace

Reordered::Reordered(const Source& source, std::span<const std::uint32_t> rows, const Workspace& workspace,
                     const ThreadPool& pool)
    : vectors_(gather_rows(source.vectors, rows, workspace, pool)) {
  if (source.ids.empty()) {
    ids_ = {rows.size(), workspace};
    for (std::size_t i = 0; i < rows.size(); ++i) ids_[i] = rows[i];
  } else {
    ids_ = Table<VectorId>(gather_rows({source.ids.data(), source.ids.size(), sizeof(VectorId), ElementType::kUint8},
                                       rows, workspace, pool));
  }
  source_ = {{vectors_.data(), rows.size(), source.vectors.dimension, source.vectors.type}, source.metric, ids_.all()};
}

Partitions::Partitions(const Source& source, std::size_t most_rows, const WriteContext& context,
                       std::vector<std::uint32_t>* order) {
  context.pool.begin_phase("partitioning");
  const std::size_t count = source.vectors.count;
  const auto partitions =
      static_cast<std::size_t>(kLargestOverMean * static_cast<double>(count) / static_cast<double>(most_rows)) + 1;
  train(source, partitions, context);
  std::vector<std::uint32_t> rows(count);
  {
    std::vector<std::uint16_t> partition_of(count);
    starts_.resize(partitions + 1);
    for_each_row(source, "partitioning", context.pool, [&](std::size_t row, std::span<const float> costs) {
      std::size_t best = partitions;
      for (std::size_t partition = 0; partition < partitions; ++partition) {
        if (starts_[partition] < most_rows && (best == partitions || costs[partition] < costs[best])) best = partition;
      }
      ++starts_[partition_of[row] = best];
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (std::size_t row = count; row-- > 0;) rows[--starts_[partition_of[row]]] = row;
  }
  context.pool.report("sorting", 0, 1);
  rows_ = Reordered(source, rows, context.workspace, context.pool);
  context.pool.report("sorting", 1, 1);
  if (order != nullptr) *order = std::move(rows);
}

void Partitions::load_point(const Source& source, std::uint32_t row, std::span<float> into) const {
  if (!map_ || source.metric != Metric::kInnerProduct) return load_row(source.vectors, row, source.metric, into);
  std::ranges::copy(map_->points_of(source.vectors, {&row, 1}), into.begin());
}

void Partitions::train(const Source& source, std::size_t partitions, const WriteContext& context) {
  const std::uint64_t seed = context.settings.seed;
  const std::vector<std::uint32_t> rows = sample_rows(source.vectors.count, std::max(kSampledRows, partitions), seed);
  if (source.metric == Metric::kInnerProduct && context.settings.kind == IndexKind::kGraph) {
    map_.emplace(source.vectors, rows, source.metric);
  }
  const std::size_t dimension = source.vectors.dimension + (map_ ? 1 : 0);
  std::vector<float> sample(rows.size() * dimension);
  for (std::size_t i = 0; i < rows.size(); ++i)
    load_point(source, rows[i], std::span(sample).subspan(i * dimension, dimension));
  const Source points{view_of(sample, dimension)};
  centres_ = kmeans(sample, dimension, {.clusters = partitions, .seed = seed}, context.pool);
  centres_.resize(partitions * dimension);
  penalties_.assign(partitions, 0);
  const float mean_size = static_cast<float>(points.vectors.count) / static_cast<float>(partitions);
  for (std::size_t round = 0; round < kBalancingRounds && partitions > 1; ++round) {
    std::vector<float> sizes(partitions);
    float margin = 0;  // the mean by which a row's partition beats the next: a change of penalty that moves many rows
    for_each_row(points, "", context.pool, [&](std::size_t /*row*/, std::span<const float> costs) {
      const std::size_t best = cheapest(costs);
      float second = std::numeric_limits<float>::max();
      for (std::size_t partition = 0; partition < partitions; ++partition)
        second = partition == best ? second : std::min(second, costs[partition]);
      margin += (second - costs[best]) / static_cast<float>(points.vectors.count);
      ++sizes[best];
    });
    for (std::size_t partition = 0; partition < partitions; ++partition)
      penalties_[partition] += margin / 3 * std::min(sizes[partition] / mean_size - 1, 1.0F);
  }
}

void Partitions::for_each_row(const Source& source, std::string_view step, const ThreadPool& pool,
                              const Visit& visit) const {
  const std::size_t count = source.vectors.count;
  const std::size_t dimension = centres_.size() / penalties_.size();
  const Centroids centres(centres_, dimension);
  const std::size_t at_once = kCostsAtOnce / centres.columns();
  std::vector<float> costs(std::min(at_once, count) * centres.columns());
  const auto costs_at = [&](std::size_t i) {
    return std::span(costs).subspan(i * centres.columns(), centres.columns());
  };
  for (std::size_t first = 0; first < count; first += at_once) {
    const std::size_t rows = std::min(at_once, count - first);
    pool.run("", rows, 256, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      std::vector<float> point(dimension);
      for (std::size_t i = begin; i < end; ++i) {
        load_point(source, first + i, point);
        centres.nearest(point, costs_at(i));
        std::ranges::transform(penalties_, costs_at(i), costs_at(i).begin(), std::plus());
      }
    });
    for (std::size_t i = 0; i < rows; ++i) visit(first + i, costs_at(i).first(penalties_.size()));
    if (!step.empty()) pool.report(step, first + rows, count);
  }
}

std::vector<std::vector<std::uint32_t>> Partitions::overlap_points(std::size_t wanted, const ThreadPool& pool) const {
  std::vector<std::vector<std::pair<float, std::uint32_t>>> heaps(count());
  for (auto& heap : heaps) heap.reserve(wanted + 1);
  std::size_t home = 0;
  for_each_row(source(), "overlapping", pool, [&](std::size_t row, std::span<const float> costs) {
    while (row >= starts_[home + 1]) ++home;
    for (std::size_t partition = 0; partition < count(); ++partition) {
      auto& heap = heaps[partition];
      const float margin = costs[partition] - costs[home];
      if (partition == home || wanted == 0 || (heap.size() == wanted && margin >= heap.front().first)) continue;
      heap.emplace_back(margin, row);
      std::ranges::push_heap(heap);
      if (heap.size() <= wanted) continue;
      std::ranges::pop_heap(heap);
      heap.pop_back();
    }
  });
  std::vector<std::vector<std::uint32_t>> overlap_points(count());
  for (std::size_t partition = 0; partition < count(); ++partition) {
    overlap_points[partition].reserve(heaps[partition].size());
    for (const auto& [margin, row] : std::exchange(heaps[partition], {})) overlap_points[partition].push_back(row);
    std::ranges::sort(overlap_points[partition]);
  }
  return overlap_points;
}

std::uint64_t key_of(const VectorView& vectors, std::span<const std::uint32_t> rows, std::string_view rest,
                     const ThreadPool& pool) {
  constexpr std::size_t kGrain = 16'384;
  std::vector<std::uint64_t> sums(divide_up(rows.size(), kGrain));
  pool.run("", rows.size(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    Checksum sum;
    for (const std::uint32_t row : rows.subspan(begin, end - begin))
      sum.add({row_of(vectors, row), row_bytes(vectors)});
    sums[begin / kGrain] = sum.value();
  });
  // Files of parts in another form must not be taken for these.
  constexpr int kFormOfParts = 2;
  return checksum_of(bytes_of(fmt::format("{} {} {} {} {} {}", version(), kFormOfParts, vectors.dimension,
                                          name_of(vectors.type), rest, checksum_of(bytes_of(sums)))));
}

}  // namespace tiervec
