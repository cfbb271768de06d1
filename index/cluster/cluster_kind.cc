#include "index/cluster/cluster_kind.h"

#include "index/cluster/stored_clusters.h"
#include "index/cluster/write.h"

namespace tiervec {
namespace {

constexpr OptionSpec kOptions[] = {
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
    {"route_slack", Stage::kSearch, "8", "0..100000"},
    {"drop_ratio", Stage::kSearch, "8", "1.0..1e30"},
    {"merge", Stage::kSearch, "true", "false|true"},
    {"merge_gap", Stage::kSearch, "512", "0..1048576"},
    {"least_stray_bytes", Stage::kSearch, "0", "0..1048576"},
    {"read_bytes", Stage::kSearch, "65536", "4096..1048576"},
    {"window_bytes", Stage::kSearch, "131072", "4096..16777216"},
    {"page_worth", Stage::kSearch, "32", "0.0..1e6"},
};

void write_again(const SegmentFiles& from, std::span<const std::uint64_t> frequencies, const WriteContext& context) {
  const Manifest& manifest = from.manifest();
  const ClusterLayout layout(from);
  const std::size_t vector_bytes = layout.grid().record.vector_bytes;
  std::vector<std::byte> vectors;
  vectors.reserve(from.count() * vector_bytes);
  std::vector<VectorId> ids;
  layout.for_each(from, [&](VectorId id, const std::byte* vector) {
    vectors.insert(vectors.end(), vector, vector + vector_bytes);
    ids.push_back(id);
  });
  write_clusters({{vectors.data(), ids.size(), manifest.dimension, manifest.type}, manifest.metric, ids},
                 {CentroidGraph(from), read_membership(from)}, frequencies, context);
}

class ClusterKind final : public Kind {
 public:
  std::span<const OptionSpec> options() const override { return kOptions; }

  Options best_for(Medium medium, const VectorView& /*vectors*/) const override {
    return {{"layout", medium == Medium::kBlock ? "coded" : "grouped"}};
  }

  void build(const Source& source, const WriteContext& context) const override {
    write_clusters(source,
                   build_clustering(source, affordable_clusters(source, context), context.settings, context.team), {},
                   context);
  }

  void relayout(const SegmentFiles& from, const Settings& /*from_settings*/,
                const WriteContext& context) const override {
    write_again(from, {}, context);
  }

  void regroup(const SegmentFiles& from, std::span<const std::uint64_t> frequencies,
               const WriteContext& context) const override {
    if (!context.settings.is("layout", "grouped") || !context.settings.is("grouping", "frequency")) {
      return Kind::regroup(from, frequencies, context);
    }
    write_again(from, frequencies, context);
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
