#include "index/cluster/write.h"

#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "index/cluster/residual_codes.h"
#include "index/proximity/points/build_vectors.h"
#include "index/segment/id_index.h"
#include "layout/cluster/cluster_layout.h"
#include "layout/cluster/grouping.h"

namespace tiervec {
namespace {

constexpr std::size_t kUsefulCodeBytes = 16;
constexpr std::size_t kSampleQueriesPerCluster = 2;
constexpr std::size_t kSampleEffort = 16;
/// A vector away from home is missed where out-of-group postings are dropped, so it moves only for a clear gain.
constexpr std::uint64_t kHotFactor = 4;
constexpr double kMostPaddedAmplification = 1.1;

/// The DRAM of an index. Every layout has at most two 8-byte entries of its own for each cluster.
std::uint64_t resident_bytes(const Source& source, const Settings& settings, std::size_t clusters,
                             std::size_t code_bytes, bool is_wide = false) {
  const VectorView& vectors = source.vectors;
  return CentroidGraph::fixed_bytes(vectors.dimension) +
         clusters * CentroidGraph::bytes_per_cluster(source, settings.cluster.degree, is_wide) + (clusters + 1) * 16 +
         (settings.cluster.layout == ClusterLayoutType::kCoded
              ? ResidualCodes::bytes(vectors.count, vectors.dimension, clusters, code_bytes)
              : 0);
}

struct CodeRange {
  std::size_t least;
  std::size_t useful;
  std::size_t most;
};

CodeRange code_range(const Source& source, const Settings& settings) {
  const std::size_t longest = ResidualCodes::longest_code(source.vectors.dimension);
  const std::size_t named = std::min(settings.cluster.code_bytes, longest);
  return named > 0 ? CodeRange{named, named, named} : CodeRange{1, std::min(kUsefulCodeBytes, longest), longest};
}

/// The longest codes that fit beside the clusters.
std::size_t code_bytes_for(const Source& source, const Settings& settings, const MemoryBudget& memory,
                           std::size_t clusters, bool is_wide = false) {
  const CodeRange codes = code_range(source, settings);
  const auto bytes = [&](std::size_t code_bytes) {
    return resident_bytes(source, settings, clusters, code_bytes, is_wide);
  };
  const std::uint64_t granted = memory.grant(bytes(codes.least), bytes(codes.useful));
  std::size_t code_bytes = codes.most;
  while (bytes(code_bytes) > granted) --code_bytes;
  return code_bytes;
}

std::vector<std::uint64_t> sample_frequencies(const Source& source, const CentroidGraph& centroids,
                                              const WriteContext& context) {
  const std::vector<std::uint32_t> rows =
      sample_rows(source.vectors.count, kSampleQueriesPerCluster * centroids.count(), context.settings.seed);
  std::vector counts(context.pool.threads(), std::vector<std::uint64_t>(centroids.count()));
  context.pool.run("sampling", rows.size(), 512, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    Router router(centroids);
    std::vector<float> query(source.vectors.dimension);
    for (std::size_t i = begin; i < end; ++i) {
      load_row(source.vectors, rows[i], source.metric, query);
      router.aim(query);
      for (const Candidate& cluster : router.nearest(kSampleEffort, 0)) ++counts[worker][cluster.node];
    }
  });
  for (std::size_t i = 1; i < counts.size(); ++i) {
    std::ranges::transform(counts[0], counts[i], counts[0].begin(), std::plus());
  }
  return counts[0];
}

/// Halves rows that begin at `place` along their 2-means axis, at a page's end, until each part is within one page.
void order_for_pages(const Source& source, std::span<std::uint32_t> rows, std::size_t place, std::size_t per_page) {
  const std::size_t first_page = place / per_page;
  const std::size_t last_page = (place + rows.size() - 1) / per_page;
  if (rows.size() <= 2 || per_page == 1 || first_page == last_page) return;
  const std::size_t dimension = source.vectors.dimension;
  const std::vector<float> points = load_rows(source.vectors, rows, source.metric);
  const std::vector<float> poles = kmeans(points, dimension, {2, 3, place});
  std::vector<std::pair<double, std::uint32_t>> along;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    double product = 0;
#pragma omp simd reduction(+ : product)
    for (std::size_t j = 0; j < dimension; ++j) {
      product += static_cast<double>(points[i * dimension + j]) * (poles[j] - poles[dimension + j]);
    }
    along.emplace_back(product, rows[i]);
  }
  std::ranges::sort(along);
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = along[i].second;
  const std::size_t cut = (first_page + last_page + 1) / 2 * per_page - place;
  order_for_pages(source, rows.first(cut), place, per_page);
  order_for_pages(source, rows.subspan(cut), place + cut, per_page);
}

class LayoutWriter {
 public:
  LayoutWriter(const Source& source, const Clustering& clustering, const WriteContext& context)
      : source_(source), centroids_(clustering.centroids), membership_(clustering.membership), context_(context) {
    const ClusterOptions& options = context.settings.cluster;
    const bool has_postings =
        options.layout == ClusterLayoutType::kDecoupled || options.layout == ClusterLayoutType::kGrouped;
    grid_.record = {static_cast<std::uint32_t>(row_bytes(source.vectors)),
                    VectorRecord::bytes_for_ids_up_to(source.id_bound())};
    if (has_postings && options.separate_ids) place_id_bytes_ = std::exchange(grid_.record.id_bytes, 0);
  }

  void replicated() { groups(all_members()); }

  void decoupled() {
    const Table<std::uint32_t> rows(count(), context_.workspace);
    for (std::size_t row = 0; row < count(); ++row) rows[row] = row;
    records(rows);
    postings(all_members(), false);
  }

  void grouped(std::span<const std::uint64_t> searched) {
    std::vector<std::uint64_t> frequencies(searched.begin(), searched.end());
    const Grouping grouping = context_.settings.cluster.grouping;
    if (grouping == Grouping::kNearest || (grouping == Grouping::kHot && searched.empty())) {
      frequencies.assign(centroids_.count(), 0);
    } else if (grouping == Grouping::kFrequency && std::ranges::all_of(frequencies, std::logical_not())) {
      frequencies = sample_frequencies(source_, centroids_, context_);
    }
    const std::vector<ClusterId> group_of_row =
        choose_groups(membership_, frequencies, grouping == Grouping::kHot ? kHotFactor : 1);
    const ClusterLists lists = ClusterLists::gather(centroids_.count(), count(), context_.workspace,
                                                    [&](std::size_t row) { return std::span(&group_of_row[row], 1); });
    const bool is_ordered = context_.settings.cluster.order_groups;
    if (is_ordered) order_groups(membership_, lists);
    groups(lists);
    std::vector<ClusterId> others;
    const auto other_clusters_of = [&](std::size_t place) {
      const std::uint32_t row = lists.items[place];
      others.clear();
      std::ranges::remove_copy(membership_.of(row), std::back_inserter(others), group_of_row[row]);
      return std::span(others);
    };
    postings(ClusterLists::gather(centroids_.count(), count(), context_.workspace, other_clusters_of), is_ordered);
  }

  void coded(std::size_t code_bytes) {
    // Where padding would cost too much, a page's worth of records is still one read.
    grid_.is_padded = static_cast<double>(grid_.page_bytes()) <=
                      kMostPaddedAmplification * grid_.per_page() * grid_.record.vector_bytes;
    const ClusterLists homes = ClusterLists::gather(centroids_.count(), count(), context_.workspace,
                                                    [&](std::size_t row) { return membership_.of(row).first(1); });
    context_.pool.run("placing", centroids_.count(), 32, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t i = begin; i < end; ++i) order_for_pages(source_, homes[i], homes.starts[i], grid_.per_page());
    });
    groups(homes);
    context_.pool.begin_phase("encoding");
    ResidualCodes::write(source_, centroids_, membership_, homes, code_bytes, context_);
  }

 private:
  std::size_t count() const { return source_.vectors.count; }

  ClusterLists all_members() const {
    return ClusterLists::gather(centroids_.count(), count(), context_.workspace,
                                [&](std::size_t row) { return membership_.of(row); });
  }

  void records(const Table<std::uint32_t>& rows) {
    context_.pool.report("writing", 0, 1);
    const Table<std::uint64_t> place_of = write_records(
        context_.segment, grid_, rows, count(),
        [&](std::uint32_t row, std::byte* record) {
          grid_.record.write(row_of(source_.vectors, row), source_.id_of(row), record);
        },
        context_.workspace);
    if (place_id_bytes_ > 0)
      write_place_ids(context_.segment, rows, place_id_bytes_, [&](std::uint32_t row) { return source_.id_of(row); });
    IdIndex::write(
        source_, [&](std::size_t row) { return static_cast<NodeId>(place_of[row]); }, context_.workspace, context_.pool,
        context_.segment);
    context_.pool.report("writing", 1, 1);
  }

  void groups(const ClusterLists& lists) {
    records(lists.items);
    context_.segment.add("groups", Home::kDram, bytes_of(lists.starts));
  }

  void postings(const ClusterLists& places, bool runs) {
    write_postings(context_.segment, places, count(), runs, context_.settings.cluster.addresses == Addresses::kWide);
  }

  const Source& source_;
  const CentroidGraph& centroids_;
  const Membership& membership_;
  const WriteContext& context_;
  RecordGrid grid_;
  std::uint32_t place_id_bytes_ = 0;
};

}  // namespace

std::size_t affordable_clusters(const Source& source, const Settings& settings, const MemoryBudget& memory) {
  const CodeRange codes = code_range(source, settings);
  const auto bytes = [&](std::size_t clusters, std::size_t code_bytes) {
    return resident_bytes(source, settings, clusters, code_bytes);
  };
  // Balanced k-means makes somewhat more clusters than the count over the size.
  const std::size_t wanted = 2 * divide_up(source.vectors.count, settings.cluster.cluster_size) + 1;
  const std::uint64_t granted = memory.grant(bytes(1, codes.least), bytes(wanted, codes.useful));
  std::uint64_t spare = granted - bytes(1, codes.least);
  if (settings.cluster.layout == ClusterLayoutType::kCoded) {
    spare = std::max(spare / 4, granted - std::min(granted, bytes(1, codes.useful)));
  }
  return 1 + spare / (bytes(1, 1) - bytes(0, 1));
}

Forecast forecast_clusters(const Source& source, const Settings& settings, const MemoryBudget& memory) {
  const std::size_t count = source.vectors.count;
  const std::size_t size =
      std::max(settings.cluster.cluster_size, divide_up(count, affordable_clusters(source, settings, memory)));
  const std::size_t clusters = divide_up(count, size);
  const std::size_t code_bytes = code_bytes_for(source, settings, memory, clusters);
  const std::size_t record =
      row_bytes(source.vectors) + VectorRecord::bytes_for_ids_up_to(static_cast<VectorId>(count));
  const std::size_t address = settings.cluster.addresses == Addresses::kWide ? 8 : 4;
  const std::size_t replicas = settings.cluster.replicas;
  const std::size_t each = settings.cluster.layout == ClusterLayoutType::kReplicated ? record * (replicas + 1) / 2
                           : settings.cluster.layout == ClusterLayoutType::kCoded
                               ? record
                               : record + address * (replicas + 1) / 2;
  const std::uint64_t row = row_bytes(source.vectors);
  const std::uint64_t point = BuildVectors::point_bytes(source.vectors, source.metric);
  const std::uint64_t slots = replicas * sizeof(ClusterId);
  // A centroid is held as floats while it is worked out, and as points and lists while its graph is built.
  const std::uint64_t centroid =
      point + std::max(source.vectors.dimension * sizeof(float), 2 * point + 12 * settings.cluster.degree);
  return {count * each,
          resident_bytes(source, settings, clusters, code_bytes),
          0,
          {{"code_bytes", std::to_string(code_bytes)}, {"cluster_size", std::to_string(size)}},
          count * 10 + clusters * centroid * 9 / 8,
          row + point + 2 * slots + code_bytes + 8,
          count * (2 * (row + sizeof(VectorId)) + point + 2 * slots)};
}

void write_clusters(const Source& source, const Clustering& clustering, std::span<const std::uint64_t> frequencies,
                    const WriteContext& context) {
  const Settings& settings = context.settings;
  const std::size_t code_bytes =
      code_bytes_for(source, settings, context.memory, clustering.centroids.count(), clustering.centroids.is_wide());
  context.pool.begin_phase("writing");
  LayoutWriter writer(source, clustering, context);
  if (settings.cluster.layout == ClusterLayoutType::kReplicated) writer.replicated();
  if (settings.cluster.layout == ClusterLayoutType::kDecoupled) writer.decoupled();
  if (settings.cluster.layout == ClusterLayoutType::kGrouped) writer.grouped(frequencies);
  if (settings.cluster.layout == ClusterLayoutType::kCoded) writer.coded(code_bytes);
  clustering.centroids.write(context.segment);
  write_membership(context.segment, clustering.membership);
}

}  // namespace tiervec
