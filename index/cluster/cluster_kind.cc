#include "index/cluster/cluster_kind.h"

#include "index/cluster/stored_clusters.h"
#include "index/cluster/write.h"
#include "index/merged_rows.h"
#include "index/parts.h"

namespace tiervec {
namespace {

constexpr OptionSpec kClusterOptions[] = {
    {"cluster_size", Stage::kBuild, "64", "1..1000000"},
    {"refinements", Stage::kBuild, "2", "0..100"},
    {"degree", Stage::kBuild, "24", "2..1024"},
    {"replicas", Stage::kBuild, "8", "1..8"},
    {"replica_reach", Stage::kBuild, "1.5", "1.0..1e6"},
    {"replica_spread", Stage::kBuild, "0.5", "0.0..1.0"},
    {"layout", Stage::kLayout, "grouped", "replicated|decoupled|grouped|coded"},
    {"addresses", Stage::kLayout, "narrow", "narrow|wide"},
    {"grouping", Stage::kLayout, "frequency", "frequency|nearest"},
    {"code_bytes", Stage::kLayout, "0", "0..128"},
    {"drop_ratio", Stage::kSearch, "8", "1.0..1e30"},
    {"merge", Stage::kSearch, "true", "false|true"},
    {"merge_gap", Stage::kSearch, "512", "0..1048576"},
    {"least_stray_bytes", Stage::kSearch, "0", "0..1048576"},
    {"read_bytes", Stage::kSearch, "65536", "4096..1048576"},
    {"window_bytes", Stage::kSearch, "131072", "4096..16777216"},
    {"page_worth", Stage::kSearch, "32", "0.0..1e6"},
};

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
    membership.slots = Table<ClusterId>(workspace.gather(slots, homes.items.all()));
    rows = Reordered(source, homes.items.all(), workspace);
  }
  write_clusters(rows.source(), clustering, {}, context);
}

void build_from(const Source& source, const WriteContext& context) {
  const std::size_t most = most_clusters(source, context);
  if (!context.workspace.is_bounded()) return write_new(source, build_clustering(source, {}, most, context), context);
  const std::size_t at_once =
      context.workspace.step_bytes() / forecast_clusters(source, context.settings, context.memory).row_bytes;
  const Parts parts(source, at_once, context);
  context.segment.set_fact("build_parts", static_cast<double>(parts.count()));
  write_new(parts.source(), build_clustering(parts.source(), parts.starts(), most, context), context);
}

void write_again(const SegmentFiles& from, const Delta& delta, std::span<const std::uint64_t> frequencies,
                 const WriteContext& context) {
  Clustering old{CentroidGraph(from), read_membership(from, context.workspace)};
  MergedRows rows(from, delta, context.workspace);
  std::vector<ClusterId> homes;
  homes.reserve(from.count() + delta.added.size());
  std::size_t old_row = 0;
  ClusterLayout(from).for_each(from, [&](VectorId id, const std::byte* vector) {
    if (rows.offer(id, vector)) homes.push_back(old.membership.of(old_row)[0]);
    ++old_row;
  });
  const Source source = rows.finish();
  if (delta.size() == 0) return write_clusters(source, old, frequencies, context);
  if (rows.is_mostly_new()) return build_from(source, context);
  old.membership = {};
  write_new(source, extend_clustering(source, old.centroids, std::move(homes), most_clusters(source, context), context),
            context);
}

class ClusterKind final : public Kind {
 public:
  std::span<const OptionSpec> options() const override { return kClusterOptions; }

  Options best_for(Medium medium, const VectorView& /*vectors*/) const override {
    return {{"layout", "coded"}, {"page_worth", medium == Medium::kBlock ? "16" : "4"}};
  }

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
    if (!context.settings.is("layout", "grouped") || !context.settings.is("grouping", "frequency")) {
      return Kind::regroup(from, frequencies, context);
    }
    write_again(from, {}, frequencies, context);
  }

  std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                const Tiers& tiers) const override {
    return std::make_unique<StoredClusters>(files, settings, tiers);
  }

  void for_each_vector(const SegmentFiles& files, const Settings& /*settings*/,
                       const std::function<void(VectorId, const std::byte*)>& visit) const override {
    ClusterLayout(files).for_each(files, visit);
  }
};

}  // namespace

const Kind& cluster_kind() {
  static const ClusterKind kind;
  return kind;
}

}  // namespace tiervec
