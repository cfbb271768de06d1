// BLAS gives every pair a lower bound on its distance. Only a pair whose bound could enter the result is measured,
// by the kernel that a search uses, so rounding in BLAS changes the time taken but never the answer.
#include "core/eval/truth.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "core/base/error.h"
#include "core/math/blas.h"
#include "core/math/distance.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr std::size_t kBlockValues = 4 << 20;  // of the base, held as floats at one time
constexpr std::size_t kTileQueries = 256;      // a tile of products stays in the L2 cache
constexpr std::size_t kTileRows = 512;
constexpr std::size_t kGroup = 32;  // bounds that are tested together

/// One query's best `k` within a radius. Rows are offered in rising order, so a later row loses a tie.
class Best {
 public:
  using Entry = std::pair<float, VectorId>;

  Best(std::size_t k, float radius) : k_(k), limit_(radius) {}

  float limit() const { return limit_; }

  void offer(float distance, VectorId id) {
    if (distance > limit_) return;
    if (heap_.size() == k_) {
      if (distance == limit_) return;
      std::pop_heap(heap_.begin(), heap_.end());
      heap_.pop_back();
    }
    heap_.emplace_back(distance, id);
    std::push_heap(heap_.begin(), heap_.end());
    if (heap_.size() == k_) limit_ = heap_.front().first;
  }

  std::vector<Entry> take_sorted() {
    std::sort_heap(heap_.begin(), heap_.end());
    return std::move(heap_);
  }

 private:
  std::size_t k_;
  float limit_;
  std::vector<Entry> heap_;
};

enum class Side { kBase, kQueries };

/// Rows as BLAS takes them. For a query q and a base row x, distance >= floor[q] + floor[x] - dot(q, x).
struct Operands {
  std::vector<float> values;
  std::vector<float> floors;
};

class Bounds {
 public:
  /// A sum of d products errs by under d * 2^-24 of the product of the lengths; BLAS and the kernel each make one.
  Bounds(const VectorView& base, Metric metric)
      : metric_(metric), slack_(static_cast<float>(base.dimension + 16) * 0x1p-21F), centre_(base.dimension) {
    if (metric != Metric::kL2) return;
    // L2 is the same from any origin, and the bounds are tightest from one amid the data.
    const std::size_t samples = std::min<std::size_t>(base.count, 256);
    std::vector<float> row(base.dimension);
    for (std::size_t sample = 0; sample < samples; ++sample) {
      to_floats(row_of(base, sample * (base.count / samples)), base.type, row);
      for (std::size_t i = 0; i < row.size(); ++i) centre_[i] += row[i] / static_cast<float>(samples);
    }
  }

  /// Fills the places of `into` from `first` on.
  void prepare(const VectorView& vectors, Side side, Operands& into, std::size_t first) const {
    const float scale = metric_ == Metric::kL2 && side == Side::kQueries ? 2 : 1;
    for (std::size_t row = 0; row < vectors.count; ++row) {
      const auto values = std::span(into.values).subspan((first + row) * vectors.dimension, vectors.dimension);
      to_floats(row_of(vectors, row), vectors.type, values);
      if (metric_ == Metric::kCosine) normalise(values);
#pragma omp simd
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = (values[i] - centre_[i]) * scale;
      into.floors[first + row] = floor_of(squared_length(values) / (scale * scale));
    }
  }

 private:
  /// The product of two lengths is at most the mean of their squares, which splits the error between the two rows.
  float floor_of(float squared) const {
    const float underflow = static_cast<float>(centre_.size()) * std::numeric_limits<float>::min();
    const float share = metric_ == Metric::kL2 ? squared : metric_ == Metric::kCosine ? 0.5F : 0;
    return share - slack_ * squared - underflow;
  }

  Metric metric_;
  float slack_;
  std::vector<float> centre_;
};

bool any_within(const float* floors, const float* dots, float reach) {
  int any = 0;
#pragma omp simd reduction(| : any)
  for (std::size_t i = 0; i < kGroup; ++i) any |= floors[i] - dots[i] <= reach ? -1 : 0;
  return any != 0;
}

class BruteForce {
 public:
  BruteForce(const VectorView& base, const VectorView& queries, Metric metric)
      : base_(base), queries_(queries), metric_(metric), bounds_(base, metric) {}

  void run(std::span<Best> best, const ThreadPool& pool) {
    const std::size_t dimension = base_.dimension;
    const std::size_t block_rows = std::min(base_.count, round_up(kBlockValues / dimension, kGroup));
    const std::size_t grain = std::clamp<std::size_t>(divide_up(queries_.count, pool.threads()), 1, kTileQueries);
    block_.values.resize(block_rows * dimension);
    block_.floors.resize(block_rows + kGroup);
    for (std::size_t first = 0; first < base_.count; first += block_rows) {
      const VectorView rows = slice(base_, first, std::min(base_.count, first + block_rows));
      pool.run("", rows.count, kTileRows, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
        bounds_.prepare(slice(rows, begin, end), Side::kBase, block_, begin);
      });
      pool.run("", queries_.count, grain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
        compare(slice(queries_, begin, end), best.subspan(begin), rows, first);
      });
      pool.report("exact search", first + rows.count, base_.count);
    }
  }

 private:
  void compare(const VectorView& queries, std::span<Best> best, const VectorView& rows, std::size_t first_id) const {
    const std::size_t dimension = base_.dimension;
    Operands asked{std::vector<float>(queries.count * dimension), std::vector<float>(queries.count)};
    bounds_.prepare(queries, Side::kQueries, asked, 0);
    std::vector<Query> exact(queries.count, Query(metric_, base_.type, dimension));
    for (std::size_t q = 0; q < queries.count; ++q) exact[q].set(row_of(queries, q), queries.type);
    std::vector<float> products(queries.count * kTileRows + kGroup);

    for (std::size_t tile = 0; tile < rows.count; tile += kTileRows) {
      const std::size_t width = std::min(kTileRows, rows.count - tile);
      dot_products(asked.values, std::span(block_.values).subspan(tile * dimension, width * dimension), dimension,
                   products.data());
      const float* floors = &block_.floors[tile];
      for (std::size_t q = 0; q < queries.count; ++q) {
        const float* dots = &products[q * width];
        for (std::size_t group = 0; group < width; group += kGroup) {
          const float reach = best[q].limit() - asked.floors[q];
          if (!any_within(floors + group, dots + group, reach)) continue;
          for (std::size_t i = group; i < std::min(width, group + kGroup); ++i) {
            if (floors[i] - dots[i] > reach) continue;
            best[q].offer(exact[q].distance_to(row_of(rows, tile + i)), static_cast<VectorId>(first_id + tile + i));
          }
        }
      }
    }
  }

  VectorView base_;
  VectorView queries_;
  Metric metric_;
  Bounds bounds_;
  Operands block_;  // its floors, like the products, have a group to spare at the end
};

/// With no `k`, a range search.
Neighbours search_exactly(const VectorView& base, const VectorView& queries, Metric metric,
                          std::optional<std::size_t> k, float limit, const ThreadPool& pool) {
  if (queries.dimension != base.dimension) {
    refuse("the queries do not match the data: expected dimension {}, found {}", base.dimension, queries.dimension);
  }
  const PageWindow window(2 * kBlockValues * sizeof(float));
  validate(queries, metric, "the queries");
  validate(base, metric, "the data", pool.quiet());
  std::vector<Best> best(queries.count, Best(k.value_or(base.count), limit));
  BruteForce(base, queries, metric).run(best, pool);

  Neighbours found{.is_range = !k};
  for (Best& one : best) {
    auto entries = one.take_sorted();
    if (k) entries.resize(*k, {kInfinity, kNoId});
    for (const auto& [distance, id] : entries) {
      found.ids.push_back(id);
      found.distances.push_back(flip_for_user(metric, distance));
    }
    found.starts.push_back(found.ids.size());
  }
  return found;
}

}  // namespace

Neighbours exact_neighbours(const VectorView& base, const VectorView& queries, Metric metric, std::size_t k,
                            const ThreadPool& pool) {
  if (k == 0 || k > kMaxK) refuse("k is {}, but must be from 1 to {}", k, kMaxK);
  return search_exactly(base, queries, metric, k, kInfinity, pool);
}

Neighbours exact_range(const VectorView& base, const VectorView& queries, Metric metric, float radius,
                       const ThreadPool& pool) {
  if (std::isnan(radius)) refuse("the radius is not a number");
  return search_exactly(base, queries, metric, std::nullopt, flip_for_user(metric, radius), pool);
}

}  // namespace tiervec
