#include "index/cluster/cluster_type.h"

#include "core/math/sample.h"
#include "index/cluster/stored_clusters.h"
#include "index/cluster/write.h"
#include "index/segment/merged_rows.h"
#include "index/segment/partitions.h"

namespace tiervec {
namespace {

std::size_t most_clusters(const Source& source, const WriteContext& context) {
  return affordable_clusters(source, context.settings, context.memory);
}

/// Rows that lie in a file are first put in the order of their homes, which is about the order that a layout wants.
void write_new(const Source& source, Clustering clustering, const WriteContext& context) {
  const Workspace& workspace = context.workspace;
  if (!workspace.is_bounded()) return write_clusters(source, clustering, {}, context);
  Membership& membership = clustering.membership;
  Reordered rows;
  {
    const ClusterLists homes = ClusterLists::gather(membership.clusters, membership.count(), {},
                                                    [&](std::size_t row) { return membership.of(row).first(1); });
    const VectorView slots{membership.slots.all().data(), membership.count(), membership.width * sizeof(ClusterId),
                           ElementType::kUint8};
    membership.slots = Table<ClusterId>(gather_rows(slots, homes.items.all(), workspace, context.pool));
    rows = Reordered(source, homes.items.all(), workspace, context.pool);
  }
  write_clusters(rows.source(), clustering, {}, context);
}

void build_from(const Source& source, const WriteContext& context) {
  const std::size_t most = most_clusters(source, context);
  context.pool.begin_phase("clustering");
  if (!context.workspace.is_bounded()) return write_new(source, build_clustering(source, {}, most, context), context);
  const std::size_t at_once =
      context.workspace.step_bytes() / forecast_clusters(source, context.settings, context.memory).row_bytes;
  const Partitions partitions(source, at_once, context);
  context.segment.set_fact("build_parts", static_cast<double>(partitions.count()));
  context.pool.begin_phase("clustering");
  write_new(partitions.source(), build_clustering(partitions.source(), partitions.starts(), most, context), context);
}

void write_again(const SegmentFiles& from, const Delta& delta, std::span<const std::uint64_t> frequencies,
                 const WriteContext& context) {
  Clustering old{CentroidGraph(from), read_membership(from, context.workspace, context.pool)};
  MergedRows rows(from, delta, context.workspace);
  std::vector<ClusterId> homes;
  homes.reserve(from.count() + delta.added.size());
  std::size_t old_row = 0;
  ClusterLayout(from).for_each(from, {.pool = context.pool}, [&](VectorId id, const std::byte* vector) {
    if (rows.offer(id, vector)) homes.push_back(old.membership.of(old_row)[0]);
    ++old_row;
  });
  const Source source = rows.finish(context.pool);
  if (delta.size() == 0) return write_clusters(source, old, frequencies, context);
  if (rows.is_mostly_new()) return build_from(source, context);
  old.membership = {};
  write_new(source, extend_clustering(source, old.centroids, std::move(homes), most_clusters(source, context), context),
            context);
}

class ClusterType final : public IndexType {
 public:
  Forecast forecast(const Source& source, const Settings& settings, const MemoryBudget& memory) const override {
    return forecast_clusters(source, settings, memory);
  }

  void build(const Source& source, const WriteContext& context) const override { build_from(source, context); }

  void rewrite(const SegmentFiles& from, const Settings& /*from_settings*/, const Delta& delta,
               const WriteContext& context) const override {
    write_again(from, delta, {}, context);
  }

  void regroup(const SegmentFiles& from, std::span<const std::uint64_t> frequencies,
               const WriteContext& context) const override {
    if (context.settings.cluster.layout != ClusterLayoutType::kGrouped ||
        context.settings.cluster.grouping == Grouping::kNearest) {
      return IndexType::regroup(from, frequencies, context);
    }
    write_again(from, {}, frequencies, context);
  }

  std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                const Tiers& tiers) const override {
    return std::make_unique<StoredClusters>(files, settings, tiers);
  }

  void for_each_vector(const SegmentFiles& files, const Settings& /*settings*/, const ScanPolicy& scan,
                       const std::function<void(VectorId, const std::byte*)>& visit) const override {
    ClusterLayout(files).for_each(files, scan, visit);
  }
};

}  // namespace

const IndexType& cluster_type() {
  static const ClusterType kind;
  return kind;
}

}  // namespace tiervec
