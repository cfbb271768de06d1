#include "index/cluster/stored_clusters.h"

#include "index/cluster/cluster_searcher.h"

namespace tiervec {
namespace {

constexpr std::uint32_t kMostReads = 64;

}  // namespace

StoredClusters::StoredClusters(const SegmentFiles& files, const Settings& settings, const Tiers& tiers)
    : count(files.count()),
      stopping(settings.stopping, files.find_fact(kUsualSlopeFact).value_or(0)),
      centroids(files, &tiers),
      layout(files),
      vectors(tiers.placed(files, "vectors")) {
  const std::uint32_t record_bytes = layout.grid().record.bytes();
  options = {static_cast<float>(settings.cluster.drop_ratio), settings.cluster.merge,
             settings.cluster.merge_gap / record_bytes, static_cast<float>(settings.cluster.page_worth)};
  if (layout.has_postings()) postings = tiers.placed(files, "postings");
  if (layout.has_separate_ids()) place_ids = tiers.placed(files, "place_ids");
  if (settings.cluster.layout == ClusterLayoutType::kCoded) codes.emplace(files, centroids.count());
  if (settings.cluster.layout == ClusterLayoutType::kGrouped) {
    searched = std::make_unique<Frequencies>(centroids.count());
    options.least_out_of_group =
        std::max<std::uint64_t>(1, divide_up(settings.cluster.least_stray_bytes, record_bytes));
    options.stray_share = settings.cluster.stray_share;
  }
  options.slice = std::max<std::uint64_t>(1, settings.cluster.slice_bytes / record_bytes);
  const std::uint32_t largest = std::max<std::uint32_t>(record_bytes, codes ? kPageBytes : settings.cluster.read_bytes);
  shape = {kMostReads, largest, std::max<std::uint64_t>(largest, settings.cluster.window_bytes)};
}

std::size_t StoredClusters::places() const {
  if (layout.places() <= kMaxVectors) return layout.places();
  refuse("filters and fetching need a segment of at most {} records, replicas included; use more shards", kMaxVectors);
}

std::unique_ptr<Searcher> StoredClusters::make_searcher() const { return make_cluster_searcher(*this); }

std::size_t StoredClusters::effort_for(std::size_t effort, std::size_t k) const {
  return effort > 0 ? effort : std::max<std::size_t>(codes ? 256 : 32, k);
}

std::vector<std::uint64_t> StoredClusters::frequencies() const {
  return searched ? searched->counts() : std::vector<std::uint64_t>();
}

}  // namespace tiervec
