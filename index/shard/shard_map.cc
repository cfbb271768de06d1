#include "index/shard/shard_map.h"

#include <array>

#include "core/math/balanced_kmeans.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kCentresInShard = 16;
constexpr std::size_t kSamplesForCentre = 64;

}  // namespace

ShardMap::ShardMap(const Source& source, std::size_t shards, const Settings& settings, const ThreadPool& pool)
    : shards_(shards), dimension_(source.vectors.dimension) {
  if (shards == 1 || source.vectors.count == 0 || settings.sharding != Sharding::kNearness) return;
  const PageWindow window;
  const std::uint64_t seed = settings.seed;
  const std::size_t wanted = shards * kCentresInShard;
  const std::vector<float> sample =
      load_rows(source.vectors, sample_rows(source.vectors.count, wanted * kSamplesForCentre, seed), source.metric);
  const VectorView points = view_of(sample, dimension_);
  // Clusters that are next to one another in a partition are near one another, so equal runs of them make the shards.
  const Partition clusters = balanced_kmeans(points, divide_up(points.count, wanted), seed, pool.quiet());
  centres_.resize(clusters.clusters() * dimension_);
  for (std::size_t cluster = 0; cluster < clusters.clusters(); ++cluster) {
    const std::size_t begin = clusters.starts[cluster];
    const std::size_t end = clusters.starts[cluster + 1];
    owners_.push_back((begin + end) * shards / (2 * points.count));
    for (std::size_t i = begin * dimension_; i < end * dimension_; ++i) {
      const float value = sample[clusters.rows[i / dimension_] * dimension_ + i % dimension_];
      centres_[cluster * dimension_ + i % dimension_] += value / static_cast<float>(end - begin);
    }
  }
}

ShardMap::ShardMap(const SegmentFiles& first)
    : shards_(first.manifest().segments.size()), dimension_(first.manifest().dimension) {
  if (!first.has("shard_centres")) return;
  const std::size_t count = first.section("shard_centres").bytes / ((dimension_ + 1) * sizeof(float));
  first.expect_bytes("shard_centres", count * (dimension_ + 1) * sizeof(float));
  const Resident section = first.load("shard_centres");
  std::ranges::copy(section.as<std::uint32_t>().first(count), std::back_inserter(owners_));
  std::ranges::copy(section.as<float>().subspan(count), std::back_inserter(centres_));
  if (std::ranges::any_of(owners_, [&](std::uint32_t shard) { return shard >= shards_; })) {
    first.damaged("shard_centres", "it names a shard that the manifest does not list");
  }
}

void ShardMap::write(SegmentWriter& first) const {
  if (!is_by_nearness()) return;
  SectionWriter section = first.begin("shard_centres", Home::kDram);
  section.append(bytes_of(owners_));
  section.append(bytes_of(centres_));
  first.add(section);
}

std::vector<std::uint16_t> ShardMap::assign(const Source& source, const ThreadPool& pool) const {
  std::vector<std::uint16_t> shard_of(source.vectors.count);
  if (!is_by_nearness()) {
    for (std::size_t row = 0; row < shard_of.size(); ++row) {
      shard_of[row] = checksum_of(bytes_of(std::array{source.id_of(row)})) % shards_;
    }
    return shard_of;
  }
  const PageWindow window;
  const Centroids centres(centres_, dimension_);
  pool.run("sharding", shard_of.size(), 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<float> vector(dimension_);
    std::vector<float> distances(centres.columns());
    for (std::size_t row = begin; row < end; ++row) {
      load_row(source.vectors, row, source.metric, vector);
      shard_of[row] = owners_[centres.nearest(vector, distances)];
    }
  });
  return shard_of;
}

void ShardMap::rank(const Query& query, std::vector<std::pair<float, std::uint32_t>>& order) const {
  order.clear();
  for (std::uint32_t shard = 0; shard < shards_; ++shard) order.emplace_back(INFINITY, shard);
  const bool by_product = query.metric() == Metric::kInnerProduct;
  const PairKernel kernel =
      pair_kernel(by_product ? PairOp::kDot : PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  for (std::size_t centre = 0; centre < owners_.size(); ++centre) {
    const Bytes other = bytes_of(centres_).subspan(centre * dimension_ * sizeof(float));
    const float value = kernel(bytes_of(query.floats()).data(), other.data(), dimension_);
    order[owners_[centre]].first = std::min(order[owners_[centre]].first, by_product ? -value : value);
  }
  std::ranges::sort(order);
}

}  // namespace tiervec
