#include "index/segment/partitions.h"

#include <limits>
#include <numeric>

#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "index/proximity/partition/leaves.h"

namespace tiervec {
namespace {

constexpr double kLargestOverMean = 1.1;
constexpr std::size_t kSampledRows = 16'384;
constexpr std::size_t kBalancingRounds = 30;
constexpr std::size_t kCostsAtOnce = 1 << 20;

/// Takes as much of the source at a time as stays resident. Those rows go to one stretch of each run.
Mapping distribute_rows(const VectorView& vectors, Rows rows, Rows starts, const Workspace& workspace,
                        const ThreadPool& pool) {
  constexpr std::size_t kGrain = 1024;
  const std::size_t bytes = row_bytes(vectors);
  Mapping copied = workspace.allocate(rows.size() * bytes);
  const std::size_t at_once =
      std::min<std::uint64_t>(workspace.window_bytes() / 4 / stride_of(vectors), rows.size()) + 1;
  std::vector<std::size_t> next(starts.begin(), starts.end() - 1);
  for (std::size_t first = 0; first < vectors.count; first += at_once) {
    std::vector<std::pair<std::size_t, std::size_t>> stretches;
    for (std::size_t run = 0; run < next.size(); ++run) {
      const Rows left = rows.first(starts[run + 1]).subspan(next[run]);
      const std::size_t end = next[run] + (std::ranges::lower_bound(left, first + at_once) - left.begin());
      for (; next[run] < end; next[run] = stretches.back().second)
        stretches.emplace_back(next[run], std::min(end, next[run] + kGrain));
    }
    pool.run("", stretches.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
      for (std::size_t place = stretches[i].first; place < stretches[i].second; ++place) {
        PageWindow::touch(copied.data() + place * bytes);
        std::memcpy(copied.data() + place * bytes, row_of(vectors, rows[place]), bytes);
      }
    });
  }
  return copied;
}

void permute_rows(std::byte* rows, std::size_t bytes, Rows order, const ThreadPool& pool) {
  const Mapping before = Mapping::anonymous(order.size() * bytes);
  const auto for_each_row = [&](auto visit) {
    pool.run("", order.size(), 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) {
        PageWindow::touch(rows + i * bytes);
        visit(i, rows + i * bytes);
      }
    });
  };
  for_each_row([&](std::size_t i, const std::byte* row) { std::memcpy(before.data() + i * bytes, row, bytes); });
  for_each_row([&](std::size_t i, std::byte* row) { std::memcpy(row, before.data() + order[i] * bytes, bytes); });
}

}  // namespace

Reordered::Reordered(const Source& source, Rows rows, const Workspace& workspace, const ThreadPool& pool)
    : Reordered(source, rows, workspace,
                [&](const VectorView& all) { return gather_rows(all, rows, workspace, pool); }) {}

Reordered::Reordered(const Source& source, Rows rows, Rows starts, const Workspace& workspace, const ThreadPool& pool)
    : Reordered(source, rows, workspace,
                [&](const VectorView& all) { return distribute_rows(all, rows, starts, workspace, pool); }) {}

Reordered::Reordered(const Source& source, Rows rows, const Workspace& workspace,
                     const std::function<Mapping(const VectorView&)>& copy)
    : vectors_(copy(source.vectors)) {
  if (source.ids.empty()) {
    ids_ = {rows.size(), workspace};
    for (std::size_t i = 0; i < rows.size(); ++i) ids_[i] = rows[i];
  } else {
    ids_ = Table<VectorId>(copy({source.ids.data(), source.ids.size(), sizeof(VectorId), ElementType::kUint8}));
  }
  source_ = {{vectors_.data(), rows.size(), source.vectors.dimension, source.vectors.type}, source.metric, ids_.all()};
}

void Reordered::permute(std::size_t first, Rows order, const ThreadPool& pool) {
  const std::size_t bytes = row_bytes(source_.vectors);
  permute_rows(vectors_.data() + first * bytes, bytes, order, pool);
  permute_rows(std::as_writable_bytes(ids_.all().subspan(first)).data(), sizeof(VectorId), order, pool);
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
    const auto is_full = [&](std::size_t partition) { return starts_[partition] >= most_rows; };
    const auto assign = [&](std::size_t row, std::size_t cheapest, std::span<const float> costs) {
      std::size_t best = cheapest;
      for (std::size_t other = 0; is_full(cheapest) && other < partitions; ++other) {
        if (!is_full(other) && (is_full(best) || costs[other] < costs[best])) best = other;
      }
      ++starts_[partition_of[row] = best];
    };
    for_each_row(source, "partitioning", context.pool, assign);
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (std::size_t row = count; row-- > 0;) rows[--starts_[partition_of[row]]] = row;
  }
  context.pool.report("sorting", 0, 1);
  rows_ = Reordered(source, rows, starts_, context.workspace, context.pool);
  if (context.settings.kind == IndexKind::kGraph) order_each_by_nearness(rows, context);
  context.pool.report("sorting", 1, 1);
  if (order != nullptr) *order = std::move(rows);
}

void Partitions::order_each_by_nearness(std::span<std::uint32_t> rows, const WriteContext& context) {
  for (std::size_t partition = 0; partition < count(); ++partition) {
    const std::uint32_t first = starts_[partition];
    const std::uint32_t end = starts_[partition + 1];
    if (first == end) continue;
    const std::vector<NodeId> order =
        order_by_nearness(BytePoints(source().vectors, row_range(first, end), source().metric, {}, {}, context.pool),
                          context.settings.seed, context.pool);
    rows_.permute(first, order, context.pool);
    permute_rows(std::as_writable_bytes(rows.subspan(first)).data(), sizeof(std::uint32_t), order, context.pool);
  }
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
    for_each_row(points, "", context.pool, [&](std::size_t /*row*/, std::size_t best, std::span<const float> costs) {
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
  std::vector<std::uint16_t> cheapest(std::min(at_once, count));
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
        const std::span own = costs_at(i).first(penalties_.size());
        std::ranges::transform(penalties_, own, own.begin(), std::plus());
        cheapest[i] = std::ranges::min_element(own) - own.begin();
      }
    });
    for (std::size_t i = 0; i < rows; ++i) visit(first + i, cheapest[i], costs_at(i).first(penalties_.size()));
    if (!step.empty()) pool.report(step, first + rows, count);
  }
}

std::vector<std::vector<std::uint32_t>> Partitions::overlap_points(std::size_t wanted, const ThreadPool& pool) const {
  std::vector<std::vector<std::pair<float, std::uint32_t>>> heaps(count());
  for (auto& heap : heaps) heap.reserve(wanted + 1);
  std::size_t home = 0;
  const auto offer = [&](std::size_t row, std::size_t /*cheapest*/, std::span<const float> costs) {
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
  };
  for_each_row(source(), "overlapping", pool, offer);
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
  constexpr int kFormOfParts = 3;
  return checksum_of(bytes_of(fmt::format("{} {} {} {} {} {}", version(), kFormOfParts, vectors.dimension,
                                          name_of(vectors.type), rest, checksum_of(bytes_of(sums)))));
}

}  // namespace tiervec
