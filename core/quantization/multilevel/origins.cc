#include "core/quantization/multilevel/origins.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "core/eval/truth.h"
#include "core/math/kernels.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kRowsForMedians = 2048;
constexpr std::size_t kProbes = 512;
constexpr std::size_t kNeighbourRank = 4;
/// A code has bits to spare for an offset that is this many times a vector's squared distance to its neighbours.
constexpr double kHarmlessRatio = 64;
/// More origins make scoring slower, so e times as many must save this much of cost_of().
constexpr double kPricePerLog = 0.05;

struct Probe {
  std::uint32_t row = 0;
  float to_neighbour = 0;
};

std::vector<Probe> probes_of(const VectorView& sample, std::uint64_t seed, const ThreadPool& pool) {
  const std::vector<std::uint32_t> rows = sample_rows(sample.count, kProbes, seed);
  const Neighbours near = exact_neighbours(sample, view_of(load_rows(sample, rows, Metric::kL2), sample.dimension),
                                           Metric::kL2, kNeighbourRank + 1, pool);
  std::vector<Probe> probes;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    // Copies of one vector need not be told apart.
    if (const float distance = near.distances_of(i).back(); distance > 0) probes.push_back({rows[i], distance});
  }
  return probes;
}

/// The precision, in nats, that the probes lose to their distance from an origin.
double cost_of(std::span<const Probe> probes, std::span<const float> to_origin) {
  double sum = 0;
  for (const Probe& probe : probes)
    sum += std::log(std::max(1.0, to_origin[probe.row] / (kHarmlessRatio * probe.to_neighbour)));
  return sum / static_cast<double>(std::max<std::size_t>(probes.size(), 1));
}

/// Moves each origin to the medians of its rows.
void settle(std::span<const float> sample, std::size_t dimension, std::vector<float>& origins) {
  std::vector<float> distances(origins.size() / dimension);
  std::vector<std::vector<std::uint32_t>> members(distances.size());
  for (std::size_t row = 0; row < sample.size() / dimension; ++row) {
    members[nearest_origin(origins, sample.subspan(row * dimension, dimension), distances)].push_back(row);
  }
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (members[i].empty()) continue;
    std::ranges::copy(column_medians(load_rows(view_of(sample, dimension), members[i], Metric::kL2), dimension),
                      &origins[i * dimension]);
  }
}

}  // namespace

std::size_t nearest_origin(std::span<const float> origins, std::span<const float> point, std::span<float> distances) {
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  for (std::size_t i = 0; i < distances.size(); ++i) {
    distances[i] = kernel(bytes_of(point).data(), bytes_of(origins.subspan(i * point.size())).data(), point.size());
  }
  return std::ranges::min_element(distances) - distances.begin();
}

// The seeding of k-means++ takes far groups first. It goes on for as long as more origins could pay for themselves.
std::vector<float> find_origins(std::span<const float> sample, std::size_t dimension, std::size_t most,
                                std::uint64_t seed, const ThreadPool& pool) {
  const VectorView rows = view_of(sample, dimension);
  std::vector<float> origins =
      column_medians(load_rows(rows, sample_rows(rows.count, kRowsForMedians, seed), Metric::kL2), dimension);
  if (rows.count <= kNeighbourRank || most <= 1) return origins;
  const std::vector<Probe> probes = probes_of(rows, seed, pool);
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  std::vector<float> to_origin(rows.count, INFINITY);
  std::mt19937_64 random(seed);
  std::pair<double, std::size_t> best(INFINITY, 1);
  for (std::size_t count = 1; count <= most && kPricePerLog * std::log(count) < best.first; ++count) {
    const std::byte* latest = bytes_of(origins).last(dimension * sizeof(float)).data();
    pool.run("", rows.count, 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t row = begin; row < end; ++row)
        to_origin[row] = std::min(to_origin[row], kernel(latest, row_of(rows, row), dimension));
    });
    best = std::min(best, {cost_of(probes, to_origin) + kPricePerLog * std::log(count), count});
    double left =
        std::accumulate(to_origin.begin(), to_origin.end(), 0.0) * static_cast<double>(random() >> 11) * 0x1p-53;
    std::size_t next = 0;
    while (next + 1 < rows.count && (left -= to_origin[next]) >= 0) ++next;
    std::ranges::copy(sample.subspan(next * dimension, dimension), std::back_inserter(origins));
  }
  origins.resize(best.second * dimension);
  if (best.second > 1) settle(sample, dimension, origins);
  return origins;
}

}  // namespace tiervec
