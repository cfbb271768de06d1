#include "index/cluster/clustering.h"

#include "core/balanced_kmeans.h"
#include "core/sample.h"
#include "index/space.h"

namespace tiervec {
namespace {

constexpr std::size_t kMovingEffort = 6;
constexpr std::size_t kReplicaEffort = 24;
constexpr std::size_t kHomeRoom = 2;  // times the mean size of a cluster
constexpr std::size_t kListRoom = 3;  // times the mean size, for each replica

/// The mean of each cluster's own vectors, as rows.
std::vector<float> means_of(const VectorView& vectors, Metric metric, ClusterLists& homes, const Team& team) {
  const std::size_t clusters = homes.starts.size() - 1;
  std::vector<float> means(clusters * vectors.dimension);
  team.run("", clusters, 64, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<float> values(vectors.dimension);
    for (std::size_t cluster = begin; cluster < end; ++cluster) {
      float* mean = &means[cluster * values.size()];
      const float weight = 1 / static_cast<float>(homes[cluster].size());
      for (const std::uint32_t row : homes[cluster]) {
        load_row(vectors, row, metric, values);
#pragma omp simd
        for (std::size_t j = 0; j < values.size(); ++j) mean[j] += weight * values[j];
      }
    }
  });
  return means;
}

/// Works in a Space, where squared L2 serves for every metric.
class Builder {
 public:
  Builder(const Space& space, const Partition& partition, std::size_t size, const Settings& settings, const Team& team)
      : space_(space),
        settings_(settings),
        team_(team),
        size_(size),
        clusters_(partition.clusters()),
        kernel_(pair_kernel(PairOp::kSquaredL2, space.view().type, space.view().type)),
        home_of_(space.count()) {
    for (ClusterId cluster = 0; cluster < clusters_; ++cluster) {
      for (std::size_t i = partition.starts[cluster]; i < partition.starts[cluster + 1]; ++i) {
        home_of_[partition.rows[i]] = cluster;
      }
    }
    place_centroids();
  }

  /// A step of Lloyd's method across the hierarchy's borders. No cluster is emptied, or filled past its bound.
  void refine() {
    std::vector<ClusterId> wish(home_of_);
    for_each_row("refining", kMovingEffort, [&](std::uint32_t row, const Frontier& closest) {
      if (closest[0].distance < 0.9999F * distance(space_.point(row), home_of_[row])) wish[row] = closest[0].node;
    });
    std::vector<std::size_t> sizes(clusters_);
    for (const ClusterId home : home_of_) ++sizes[home];
    for (std::size_t row = 0; row < wish.size(); ++row) {
      if (sizes[home_of_[row]] == 1 || sizes[wish[row]] >= kHomeRoom * size_) continue;
      --sizes[home_of_[row]];
      ++sizes[home_of_[row] = wish[row]];
    }
    place_centroids();
  }

  Membership replicate() {
    const std::size_t width = settings_.whole("replicas");
    Membership membership{clusters_, width, std::vector<ClusterId>(home_of_.size() * width, clusters_)};
    for (std::size_t row = 0; row < home_of_.size(); ++row) membership.slots[row * width] = home_of_[row];
    if (width == 1) return membership;
    const auto reach = static_cast<float>(settings_.number("replica_reach"));
    const auto spread = static_cast<float>(settings_.number("replica_spread"));
    for_each_row("replicating", kReplicaEffort, [&](std::uint32_t row, const Frontier& closest) {
      ClusterId* chosen = &membership.slots[row * width];
      std::size_t count = 1;
      for (std::size_t i = 0; i < closest.size() && count < width; ++i) {
        const Candidate next = closest[i];
        if (next.distance > reach * closest[0].distance) break;
        // A cluster close to one that has the vector is mostly searched along with it, so a copy there adds little.
        const auto covers = [&](ClusterId other) {
          return distance(centroid(next.node), other) <= spread * next.distance;
        };
        if (std::none_of(chosen, chosen + count, covers)) chosen[count++] = next.node;
      }
    });
    bound_lists(membership);
    return membership;
  }

  ClusterLists& homes() { return homes_; }
  Graph take_graph() { return std::move(graph_); }

 private:
  const std::byte* centroid(ClusterId cluster) const { return &centroids_[cluster * row_bytes(space_.view())]; }
  float distance(const std::byte* point, ClusterId cluster) const {
    return kernel_(point, centroid(cluster), space_.view().dimension);
  }

  void place_centroids() {
    const VectorView& points = space_.view();
    homes_ =
        ClusterLists::gather(clusters_, points.count, [&](std::size_t row) { return std::span(&home_of_[row], 1); });
    centroids_.resize(clusters_ * row_bytes(points));
    from_floats(means_of(points, Metric::kL2, homes_, team_), points.type, centroids_.data());
    graph_ = build_graph({centroids_.data(), clusters_, points.dimension, points.type}, Metric::kL2,
                         {.degree = settings_.whole("degree"), .seed = settings_.whole("seed")}, team_);
  }

  /// Searches from each row's home, a cluster at a time, so that the centroids met are in the cache.
  template <typename Visit>
  void for_each_row(std::string_view step, std::size_t effort, Visit visit) {
    team_.run(step, homes_.items.size(), 2048, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      MemorySearch search;
      for (std::size_t i = begin; i < end; ++i) {
        const std::uint32_t row = homes_.items[i];
        if (i + 1 < end) prefetch(space_.point(homes_.items[i + 1]), space_.view().stride_bytes);
        search.run(graph_.adjacency, {&home_of_[row], 1}, effort, [&](Nodes nodes, float* out) {
          for (const NodeId node : nodes) *out++ = distance(space_.point(row), node);
        });
        visit(row, search.closest());
      }
    });
  }

  /// A full cluster takes no more replicas. Every vector's nearer ones are admitted before any farther one.
  void bound_lists(Membership& membership) const {
    const std::size_t width = membership.width;
    std::vector<std::size_t> sizes(clusters_ + 1);
    for (std::size_t rank = 0; rank < width; ++rank) {
      for (std::size_t at = rank; at < membership.slots.size(); at += width) {
        if (++sizes[membership.slots[at]] > kListRoom * width * size_) membership.slots[at] = clusters_;
      }
    }
    for (auto row = membership.slots.begin(); row != membership.slots.end();
         row += static_cast<std::ptrdiff_t>(width)) {
      const auto end = row + static_cast<std::ptrdiff_t>(width);
      std::fill(std::remove(row, end, clusters_), end, clusters_);
    }
  }

  const Space& space_;
  const Settings& settings_;
  const Team& team_;
  std::size_t size_;
  std::size_t clusters_;
  PairKernel kernel_;
  std::vector<ClusterId> home_of_;
  ClusterLists homes_;
  std::vector<std::byte> centroids_;
  Graph graph_;
};

Space space_of(const Source& source) {
  std::vector<std::uint32_t> rows(source.vectors.count);
  std::iota(rows.begin(), rows.end(), 0);
  return {source.vectors, rows, source.metric};
}

std::size_t wanted_size(const Source& source, std::size_t most_clusters, const Settings& settings) {
  return std::max<std::size_t>(settings.whole("cluster_size"), divide_up(source.vectors.count, most_clusters));
}

Clustering finish(const Source& source, Builder& builder, const Team& team) {
  Membership membership = builder.replicate();
  return {{source, means_of(source.vectors, source.metric, builder.homes(), team), builder.take_graph()},
          std::move(membership)};
}

/// Appends `rows` as one cluster, or as several if they are too many.
void append_cluster(Partition& partition, const Space& space, std::span<const std::uint32_t> rows, std::size_t size) {
  Partition parts{std::vector<std::uint32_t>(rows.size()), {0, static_cast<std::uint32_t>(rows.size())}};
  std::iota(parts.rows.begin(), parts.rows.end(), 0);
  if (rows.size() > kHomeRoom * size) {
    const std::vector<float> points = load_rows(space.view(), rows, Metric::kL2);
    parts = balanced_kmeans(view_of(points, space.view().dimension), size, rows[0], Team());
  }
  for (const std::uint32_t end : std::span(parts.starts).subspan(1))
    partition.starts.push_back(partition.rows.size() + end);
  for (const std::uint32_t i : parts.rows) partition.rows.push_back(rows[i]);
}

}  // namespace

Clustering build_clustering(const Source& source, std::size_t most_clusters, const Settings& settings,
                            const Team& team) {
  const Space space = space_of(source);
  std::size_t size = wanted_size(source, most_clusters, settings);
  Partition partition = balanced_kmeans(space.view(), size, settings.whole("seed"), team);
  while (partition.clusters() > most_clusters) {
    size += divide_up(size, 4);
    partition = balanced_kmeans(space.view(), size, settings.whole("seed"), team);
  }
  Builder builder(space, partition, size, settings, team);
  for (std::size_t i = 0; i < settings.whole("refinements"); ++i) builder.refine();
  return finish(source, builder, team);
}

Clustering extend_clustering(const Source& source, const CentroidGraph& old, std::vector<ClusterId> homes,
                             std::size_t most_clusters, const Settings& settings, const Team& team) {
  Router router(old);
  std::vector<float> vector(source.vectors.dimension);
  while (homes.size() < source.vectors.count) {
    load_row(source.vectors, homes.size(), source.metric, vector);
    router.aim(vector);
    homes.push_back(router.nearest(1, kReplicaEffort)[0].node);
  }
  const Space space = space_of(source);
  const std::size_t size = wanted_size(source, most_clusters, settings);
  ClusterLists lists =
      ClusterLists::gather(old.count(), homes.size(), [&](std::size_t row) { return std::span(&homes[row], 1); });
  Partition partition;
  for (ClusterId cluster = 0; cluster < old.count(); ++cluster) {
    if (!lists[cluster].empty()) append_cluster(partition, space, lists[cluster], size);
  }
  if (partition.clusters() > most_clusters) return build_clustering(source, most_clusters, settings, team);
  Builder builder(space, partition, size, settings, team);
  // The router ranks by the inner product, which is not nearness; a step of refinement sends new rows home.
  if (source.metric == Metric::kInnerProduct) builder.refine();
  return finish(source, builder, team);
}

}  // namespace tiervec
