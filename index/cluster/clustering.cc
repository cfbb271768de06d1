#include "index/cluster/clustering.h"

#include <cstring>

#include "core/math/balanced_kmeans.h"
#include "core/math/sample.h"
#include "index/proximity/points/build_vectors.h"
#include "index/segment/partitions.h"

namespace tiervec {
namespace {

constexpr std::size_t kMovingEffort = 6;
constexpr std::size_t kRoutingSlack = 24;
constexpr std::size_t kHomeRoom = 2;  // times the mean size of a cluster
constexpr std::size_t kListRoom = 3;  // times the mean size, for each replica

/// The mean of each cluster's own vectors, as rows.
std::vector<float> means_of(const VectorView& vectors, Metric metric, std::span<const ClusterId> home_of,
                            std::size_t clusters) {
  std::vector<std::uint32_t> sizes(clusters);
  for (const ClusterId home : home_of) ++sizes[home];
  std::vector<float> means(clusters * vectors.dimension);
  std::vector<float> values(vectors.dimension);
  for (std::size_t row = 0; row < home_of.size(); ++row) {
    float* mean = &means[home_of[row] * values.size()];
    const float weight = 1 / static_cast<float>(sizes[home_of[row]]);
    load_row(vectors, row, metric, values);
#pragma omp simd
    for (std::size_t j = 0; j < values.size(); ++j) mean[j] += weight * values[j];
  }
  return means;
}

/// Clusters are numbered from 0, and none is empty.
struct Homes {
  std::vector<ClusterId> of_row;
  std::size_t clusters = 0;

  /// Takes the clusters of a partition, whose rows are places in `rows`.
  void add(const Partition& partition, std::span<const std::uint32_t> rows) {
    for (std::size_t cluster = 0; cluster < partition.clusters(); ++cluster, ++clusters) {
      for (std::size_t i = partition.starts[cluster]; i < partition.starts[cluster + 1]; ++i)
        of_row[rows[partition.rows[i]]] = clusters;
    }
  }
};

/// Works in a BuildVectors, where squared L2 serves for every metric.
class Builder {
 public:
  Builder(const BuildVectors& space, Homes homes, std::size_t size, const WriteContext& context)
      : space_(space),
        settings_(context.settings),
        pool_(context.pool),
        workspace_(context.workspace),
        size_(size),
        clusters_(homes.clusters),
        kernel_(pair_kernel(PairOp::kSquaredL2, space.view().type, space.view().type)),
        home_of_(std::move(homes.of_row)) {
    place_centroids();
  }

  /// A step of Lloyd's method across the hierarchy's borders. No cluster is emptied, or filled past its bound.
  void refine() {
    move_rows();
    place_centroids();
  }

  Membership replicate() {
    const std::size_t width = settings_.cluster.replicas;
    Membership membership{clusters_, width, {home_of_.size() * width, workspace_}};
    for (std::size_t at = 0; at < membership.slots.size(); ++at)
      membership.slots[at] = at % width == 0 ? home_of_[at / width] : clusters_;
    if (width == 1) return membership;
    const auto reach = static_cast<float>(settings_.cluster.replica_reach);
    const auto spread = static_cast<float>(settings_.cluster.replica_spread);
    for_each_row("replicating", settings_.cluster.replica_effort, [&](std::uint32_t row, const Frontier& closest) {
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

  Clustering finish(const Source& source) {
    const bool has_heads = settings_.cluster.heads == Heads::kVectors;
    const std::vector<std::uint32_t> heads = has_heads ? move_centroids_to_rows() : std::vector<std::uint32_t>();
    Membership membership = replicate();
    centroids_ = std::vector<std::byte>();
    std::vector<float> means = has_heads ? load_rows(source.vectors, heads, source.metric)
                                         : means_of(source.vectors, source.metric, home_of_, clusters_);
    const bool is_wide = CentroidGraph::must_be_wide(source, means, home_of_);
    return {{source, std::move(means), graph_, is_wide}, std::move(membership)};
  }

 private:
  const std::byte* centroid(ClusterId cluster) const { return &centroids_[cluster * row_bytes(space_.view())]; }
  float distance(const std::byte* point, ClusterId cluster) const {
    return kernel_(point, centroid(cluster), space_.view().dimension);
  }

  void move_rows() {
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
  }

  void place_centroids() {
    const VectorView& points = space_.view();
    graph_ = {};
    centroids_.resize(clusters_ * row_bytes(points));
    from_floats(means_of(points, Metric::kL2, home_of_, clusters_), points.type, centroids_.data());
    link_centroids();
  }

  /// Each centroid becomes the nearest row of its cluster, and the other rows then go to the nearest of those. Returns
  /// the rows that were chosen.
  std::vector<std::uint32_t> move_centroids_to_rows() {
    const VectorView& points = space_.view();
    graph_ = {};
    std::vector<std::uint32_t> heads(clusters_, kNoNode);
    std::vector<float> least(clusters_);
    for (std::uint32_t row = 0; row < home_of_.size(); ++row) {
      const ClusterId home = home_of_[row];
      const float from_mean = distance(row_of(points, row), home);
      if (heads[home] != kNoNode && from_mean >= least[home]) continue;
      heads[home] = row;
      least[home] = from_mean;
    }
    for (ClusterId cluster = 0; cluster < clusters_; ++cluster)
      std::copy_n(row_of(points, heads[cluster]), row_bytes(points), &centroids_[cluster * row_bytes(points)]);
    join_equal_heads(heads);
    link_centroids();
    move_rows();
    return heads;
  }

  /// Many copies of one vector make many equal heads, which would crowd all others out of a search of the graph. Their
  /// clusters become one, of any size.
  void join_equal_heads(std::vector<std::uint32_t>& heads) {
    const std::size_t bytes = row_bytes(space_.view());
    const auto compare = [&](ClusterId a, ClusterId b) { return std::memcmp(centroid(a), centroid(b), bytes); };
    std::vector<ClusterId> order = row_range(0, clusters_);
    std::ranges::stable_sort(order, [&](ClusterId a, ClusterId b) { return compare(a, b) < 0; });
    std::vector<ClusterId> joined = row_range(0, clusters_);  // the first equal cluster, and then its new number
    for (std::size_t i = 1; i < order.size(); ++i) {
      if (compare(order[i - 1], order[i]) == 0) joined[order[i]] = joined[order[i - 1]];
    }
    ClusterId kept = 0;
    for (ClusterId cluster = 0; cluster < clusters_; ++cluster) {
      if (joined[cluster] != cluster) {
        joined[cluster] = joined[joined[cluster]];
        continue;
      }
      std::memmove(&centroids_[kept * bytes], centroid(cluster), bytes);
      heads[kept] = heads[cluster];
      joined[cluster] = kept++;
    }
    for (ClusterId& home : home_of_) home = joined[home];
    heads.resize(clusters_ = kept);
  }

  void link_centroids() {
    const VectorView& points = space_.view();
    graph_ = build_graph({centroids_.data(), clusters_, points.dimension, points.type}, Metric::kL2,
                         {.degree = settings_.cluster.degree, .seed = settings_.seed}, pool_);
  }

  /// Searches from each row's home, a cluster at a time, so that the centroids met are in the cache. Rows that lie in a
  /// file are taken in blocks that fit the window on it.
  template <typename Visit>
  void for_each_row(std::string_view step, std::size_t effort, Visit visit) {
    const std::size_t count = home_of_.size();
    const std::size_t each = space_.view().stride_bytes + settings_.cluster.replicas * sizeof(ClusterId);
    const std::size_t block = std::min<std::uint64_t>(count, workspace_.window_bytes() / 2 / each + 1);
    for (std::size_t first = 0; first < count; first += block) {
      const std::size_t rows = std::min(block, count - first);
      const ClusterLists homes =
          ClusterLists::gather(clusters_, rows, {}, [&](std::size_t i) { return std::span(&home_of_[first + i], 1); });
      const ThreadPool pool = pool_.reporting_to(
          [&](auto /*step*/, std::uint64_t done, auto /*total*/) { pool_.report(step, first + done, count); });
      pool.run(step, rows, 2048, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
        MemorySearch search;
        for (std::size_t i = begin; i < end; ++i) {
          const std::uint32_t row = first + homes.items[i];
          const std::byte* point = row_of(space_.view(), row);
          if (i + 1 < end) prefetch(space_.point(first + homes.items[i + 1]), space_.view().stride_bytes);
          search.run(graph_.adjacency, {&home_of_[row], 1}, effort, [&](Nodes nodes, float* out) {
            for (const NodeId node : nodes) *out++ = distance(point, node);
          });
          visit(row, search.closest());
        }
      });
    }
  }

  /// A full cluster takes no more replicas. Every vector's nearer ones are admitted before any farther one.
  void bound_lists(Membership& membership) const {
    const std::size_t width = membership.width;
    std::vector<std::size_t> sizes(clusters_ + 1);
    for (std::size_t rank = 0; rank < width; ++rank) {
      for (std::size_t at = rank; at < membership.slots.size(); at += width) {
        if (++sizes[membership.slots[at]] > kListRoom * width * size_ && rank > 0) membership.slots[at] = clusters_;
      }
    }
    for (std::size_t row = 0; row < membership.count(); ++row) {
      const std::span slots = membership.slots.span(row * width, width);
      std::fill(std::remove(slots.begin(), slots.end(), clusters_), slots.end(), clusters_);
    }
  }

  const BuildVectors& space_;
  const Settings& settings_;
  const ThreadPool& pool_;
  const Workspace& workspace_;
  std::size_t size_;
  std::size_t clusters_;
  PairKernel kernel_;
  std::vector<ClusterId> home_of_;
  std::vector<std::byte> centroids_;
  Graph graph_;
};

BuildVectors build_vectors_of(const Source& source, const WriteContext& context) {
  return {source.vectors,    row_range(0, source.vectors.count), source.metric,
          context.workspace, {.is_for_clusters = true},          context.pool.alone()};
}

std::size_t wanted_size(const Source& source, std::size_t most_clusters, const Settings& settings) {
  return std::max<std::size_t>(settings.cluster.cluster_size, divide_up(source.vectors.count, most_clusters));
}

/// Adds `rows` as one cluster, or as several if they are too many.
void add_cluster(Homes& homes, const BuildVectors& space, std::span<const std::uint32_t> rows, std::size_t size,
                 const ThreadPool& pool) {
  if (rows.size() <= kHomeRoom * size)
    return homes.add({row_range(0, rows.size()), {0, static_cast<std::uint32_t>(rows.size())}}, rows);
  const std::vector<float> points = load_rows(space.view(), rows, Metric::kL2);
  homes.add(balanced_kmeans(view_of(points, space.view().dimension), size, rows[0], pool.alone()), rows);
}

Homes first_homes(const BuildVectors& space, std::span<const std::uint32_t> partition_starts, std::size_t size,
                  const WriteContext& context) {
  const std::uint64_t seed = context.settings.seed;
  Homes homes{std::vector<ClusterId>(space.count())};
  if (partition_starts.empty()) {
    homes.add(balanced_kmeans(space.view(), size, seed, context.pool), row_range(0, space.count()));
    return homes;
  }
  const std::size_t partitions = partition_starts.size() - 1;
  for (std::size_t partition = 0; partition < partitions; ++partition) {
    const std::vector<std::uint32_t> rows = row_range(partition_starts[partition], partition_starts[partition + 1]);
    const ThreadPool pool = context.pool.for_part("clustering parts", partition, partitions);
    // The partition's rows, and then its starts.
    const std::vector<std::uint32_t> words =
        context.workspace.remember(key_of(space.view(), rows, fmt::format("{} {}", size, seed), context.pool), [&] {
          Partition made = balanced_kmeans(
              slice(space.view(), partition_starts[partition], partition_starts[partition + 1]), size, seed, pool);
          std::ranges::copy(made.starts, std::back_inserter(made.rows));
          return made.rows;
        });
    const auto middle = words.begin() + std::ssize(rows);
    homes.add({{words.begin(), middle}, {middle, words.end()}}, rows);
  }
  context.pool.report("clustering parts", partitions, partitions);
  return homes;
}

/// How many centroids like these fit the room of `most_clusters` that are not wide.
std::size_t room_for(const CentroidGraph& centroids, const Source& source, std::size_t most_clusters) {
  const double share =
      static_cast<double>(CentroidGraph::bytes_per_cluster(source, centroids.degree())) /
      static_cast<double>(CentroidGraph::bytes_per_cluster(source, centroids.degree(), centroids.is_wide()));
  return std::max<std::size_t>(1, share * static_cast<double>(most_clusters));
}

Clustering cluster_rows(const Source& source, std::span<const std::uint32_t> partition_starts,
                        std::size_t most_clusters, const WriteContext& context) {
  const BuildVectors space = build_vectors_of(source, context);
  std::size_t size = wanted_size(source, most_clusters, context.settings);
  if (partition_starts.size() > most_clusters) partition_starts = {};  // each partition would be a cluster at the least
  Homes homes = first_homes(space, partition_starts, size, context);
  while (homes.clusters > most_clusters) {
    size += divide_up(size, 4);
    homes = first_homes(space, partition_starts, size, context);
  }
  Builder builder(space, std::move(homes), size, context);
  for (std::size_t i = 0; i < context.settings.cluster.refinements; ++i) builder.refine();
  return builder.finish(source);
}

}  // namespace

Clustering build_clustering(const Source& source, std::span<const std::uint32_t> partition_starts,
                            std::size_t most_clusters, const WriteContext& context) {
  std::size_t room = 0;
  {
    Clustering clustering = cluster_rows(source, partition_starts, most_clusters, context);
    room = room_for(clustering.centroids, source, most_clusters);
    if (clustering.centroids.count() <= room) return clustering;
  }
  return cluster_rows(source, partition_starts, room, context);
}

Clustering extend_clustering(const Source& source, const CentroidGraph& old, std::vector<ClusterId> homes,
                             std::size_t most_clusters, const WriteContext& context) {
  Router router(old);
  std::vector<float> vector(source.vectors.dimension);
  while (homes.size() < source.vectors.count) {
    context.pool.pace();
    load_row(source.vectors, homes.size(), source.metric, vector);
    router.aim(vector);
    homes.push_back(router.nearest(1, kRoutingSlack)[0].node);
  }
  const BuildVectors space = build_vectors_of(source, context);
  const std::size_t size = wanted_size(source, most_clusters, context.settings);
  const ClusterLists lists = ClusterLists::gather(old.count(), homes.size(), context.workspace,
                                                  [&](std::size_t row) { return std::span(&homes[row], 1); });
  Homes extended{std::move(homes)};
  for (ClusterId cluster = 0; cluster < old.count(); ++cluster) {
    if (!lists[cluster].empty()) add_cluster(extended, space, lists[cluster], size, context.pool);
  }
  if (extended.clusters > most_clusters) return build_clustering(source, {}, most_clusters, context);
  // Rows that are unlike the old ones crowd into a few clusters, whose parts need refining as new clusters do. The
  // router ranks by the inner product, which is not nearness; a step of refinement sends new rows home.
  const std::size_t refinements =
      std::max<std::size_t>(extended.clusters > old.count() ? context.settings.cluster.refinements : 0,
                            source.metric == Metric::kInnerProduct ? 1 : 0);
  Builder builder(space, std::move(extended), size, context);
  for (std::size_t i = 0; i < refinements; ++i) builder.refine();
  Clustering clustering = builder.finish(source);
  const std::size_t room = room_for(clustering.centroids, source, most_clusters);
  if (clustering.centroids.count() <= room) return clustering;
  return cluster_rows(source, {}, room, context);
}

}  // namespace tiervec
