#include "index/graph/write/posting_clusters.h"

#include "core/math/sample.h"
#include "index/graph/stored/postings.h"
#include "index/proximity/memory_search.h"
#include "index/proximity/points/byte_points.h"

namespace tiervec {
namespace {

/// Measures from rows to centroids. Both are rounded to bytes, unless that would confuse the centroids.
class CentroidDistances {
 public:
  CentroidDistances(const VectorView& centroids, const Source& source, const ThreadPool& pool)
      : centroids_(centroids), source_(source) {
    const Metric metric = source.metric == Metric::kCosine ? Metric::kCosine : Metric::kL2;
    if (is_blurred_by(Rounding::kBytes, centroids, metric, pool)) return;
    rounded_.emplace(centroids, row_range(0, centroids.count), metric, pool);
  }

  /// Calls `visit(row, score)`, where `score(centroids, out)` gives that row's distances.
  template <typename Visit>
  void for_each(Nodes rows, Visit visit) const {
    if (rounded_) {
      const BytePoints own(source_.vectors, rows, rounded_->frame, {}, ThreadPool());
      for (std::size_t i = 0; i < rows.size(); ++i) {
        visit(rows[i], [&, &points = rounded_->points](Nodes nodes, float* out) {
          points.prefetch(nodes);
          byte_distances(own.matrix(), i, points.matrix(), nodes, out);
        });
      }
      return;
    }
    const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
    std::vector<float> values(centroids_.dimension);
    for (const NodeId row : rows) {
      load_row(source_.vectors, row, source_.metric, values);
      visit(row, [&](Nodes nodes, float* out) {
        for (const NodeId node : nodes)
          *out++ = std::min(INFINITY, kernel(bytes_of(values).data(), row_of(centroids_, node), values.size()));
      });
    }
  }

 private:
  struct Rounded {
    Rounded(const VectorView& centroids, Nodes all, Metric metric, const ThreadPool& pool)
        : frame(centroids, all, metric), points(centroids, all, frame, Workspace(), pool) {}

    ByteFrame frame;
    BytePoints points;
  };

  VectorView centroids_;
  const Source& source_;
  std::optional<Rounded> rounded_;
};

class Lloyd {
 public:
  Lloyd(PostingClusters& clusters, const Source& source, const WriteContext& context)
      : clusters_(clusters), source_(source), context_(context), dimension_(source.vectors.dimension) {}

  void link(Metric metric) {
    clusters_.graph = {};
    clusters_.graph =
        build_graph(view_of(clusters_.centroids, dimension_), metric,
                    {.degree = Postings::kCentroidDegree, .seed = context_.settings.seed}, context_.pool.quiet());
  }

  /// Rows with one home meet the same centroids, so they are taken together, unless they lie in a file.
  void assign(bool has_homes, std::size_t effort) {
    Membership& membership = clusters_.membership;
    const bool is_by_home = has_homes && !context_.workspace.is_bounded();
    const ClusterLists order = ClusterLists::gather(membership.clusters, is_by_home ? membership.count() : 0, {},
                                                    [&](std::size_t row) { return membership.of(row).first(1); });
    const CentroidDistances distances(view_of(clusters_.centroids, dimension_), source_, context_.pool.quiet());
    const Graph& graph = clusters_.graph;
    context_.pool.run(
        "clustering", membership.count(), 1024, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
          MemorySearch search;
          std::vector<NodeId> rows = row_range(begin, end);
          for (NodeId& row : rows) row = is_by_home ? order.items[row] : row;
          distances.for_each(rows, [&](NodeId row, auto score) {
            const std::span<ClusterId> slots = membership.slots.span(row * membership.width, membership.width);
            search.run(graph.adjacency, std::array{has_homes ? slots[0] : graph.medoid}, effort, score);
            for (std::size_t rank = 0; rank < slots.size(); ++rank)
              slots[rank] = rank < search.closest().size() ? search.closest()[rank].node : membership.clusters;
          });
        });
  }

  /// A centroid with no rows, or whose rows cancel out under the cosine, stays where it is.
  void move_centroids(const std::function<bool(NodeId)>& is_held_out) {
    const Membership& membership = clusters_.membership;
    std::vector<float> means(clusters_.centroids.size());
    std::vector<std::uint32_t> sizes(membership.clusters);
    for_each_row_by_home([&](Nodes rows) {
      std::vector<float> values(dimension_);
      for (const NodeId row : rows) {
        if (is_held_out(row)) continue;
        const ClusterId home = membership.of(row)[0];
        const float share = 1 / static_cast<float>(++sizes[home]);
        float* mean = &means[home * dimension_];
        load_row(source_.vectors, row, source_.metric, values);
#pragma omp simd
        for (std::size_t i = 0; i < dimension_; ++i) mean[i] = (1 - share) * mean[i] + share * values[i];
      }
    });
    for (std::size_t cluster = 0; cluster < sizes.size(); ++cluster) {
      const bool has_no_direction =
          source_.metric == Metric::kCosine && is_zero(std::span(means).subspan(cluster * dimension_, dimension_));
      if (sizes[cluster] == 0 || has_no_direction) continue;
      load_row(view_of(means, dimension_), cluster, source_.metric,
               std::span(clusters_.centroids).subspan(cluster * dimension_, dimension_));
    }
  }

  /// A row whose nearest cluster is full takes the next as its home, or any that has room.
  void bound_homes(std::size_t most_members) {
    const Membership& membership = clusters_.membership;
    std::vector<std::uint32_t> sizes(membership.clusters);
    const auto has_room = [&](ClusterId cluster) { return cluster < sizes.size() && sizes[cluster] < most_members; };
    ClusterId spare = 0;
    for (std::size_t row = 0; row < membership.count(); ++row) {
      const std::span<ClusterId> slots = membership.slots.span(row * membership.width, membership.width);
      auto home = std::ranges::find_if(slots, has_room);
      if (home == slots.end()) {
        while (!has_room(spare)) ++spare;
        *--home = spare;
      }
      std::rotate(slots.begin(), home, home + 1);
      ++sizes[slots[0]];
    }
  }

 private:
  /// The rows of one home come in their order, and never to two threads at once.
  void for_each_row_by_home(const std::function<void(Nodes)>& visit) const {
    constexpr std::size_t kRowsAtOnce = 65'536;
    const Membership& membership = clusters_.membership;
    const std::size_t at_once =
        std::min(kRowsAtOnce, context_.workspace.window_bytes() / 2 / stride_of(source_.vectors) + 1);
    std::vector<std::vector<NodeId>> shares(context_.pool.threads());
    for (std::size_t first = 0; first < membership.count(); first += at_once) {
      for (std::size_t row = first; row < std::min(first + at_once, membership.count()); ++row)
        shares[membership.of(row)[0] % shares.size()].push_back(row);
      context_.pool.run("", shares.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
        visit(shares[i]);
        shares[i].clear();
      });
    }
  }

  PostingClusters& clusters_;
  const Source& source_;
  const WriteContext& context_;
  std::size_t dimension_;
};

}  // namespace

PostingClusters::PostingClusters(const Source& source, std::size_t count, std::size_t most_members,
                                 const std::function<bool(NodeId)>& is_held_out, const WriteContext& context)
    : centroids(
          load_rows(source.vectors, sample_rows(source.vectors.count, count, context.settings.seed), source.metric)),
      membership{count, kClustersOfRow, {source.vectors.count * kClustersOfRow, context.workspace}} {
  constexpr int kMoves = 3;
  constexpr std::size_t kEffort = 16;
  // Between moves, only the nearest centroid matters, and it lies close to the one that was.
  constexpr std::size_t kEffortBetweenMoves = 4;
  Lloyd lloyd(*this, source, context);
  for (int move = 0; move <= kMoves; ++move) {
    if (move > 0) lloyd.move_centroids(is_held_out);
    lloyd.link(Metric::kL2);
    lloyd.assign(move > 0, move == 0 || move == kMoves ? kEffort : kEffortBetweenMoves);
  }
  lloyd.bound_homes(most_members);
  if (source.metric == Metric::kInnerProduct) lloyd.link(source.metric);
}

std::uint64_t PostingClusters::bytes_for(const Source& source, std::size_t count) {
  constexpr std::size_t kCopiesOfCentroid = 2;
  constexpr std::size_t kCopiesOfList = 4;
  return count *
         (kCopiesOfCentroid * source.vectors.dimension * sizeof(float) + kCopiesOfList * Postings::centroid_bytes(0));
}

}  // namespace tiervec
