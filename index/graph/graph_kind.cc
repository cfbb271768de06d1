#include "index/graph/graph_kind.h"

#include "index/graph/parted.h"
#include "index/graph/stored_graph.h"
#include "index/graph/unpack.h"
#include "index/graph/write.h"

namespace tiervec {
namespace {

constexpr OptionSpec kGraphOptions[] = {
    {"builder", Stage::kBuild, "vamana", "vamana|nsg|hnsw"},
    {"degree", Stage::kBuild, "32", "2..1024"},
    {"build_effort", Stage::kBuild, "64", "1..100000"},
    {"alpha", Stage::kBuild, "1.2", "1.0..4.0"},
    {"layout", Stage::kLayout, "padded", "csr|padded|replicated|split"},
    {"placement", Stage::kLayout, "id", "id|bnp|bnf|bns|pack-merge|incremental|grown"},
    {"pack_lists", Stage::kLayout, "false", "false|true"},
    {"storage", Stage::kLayout, "exact", "exact|sq16|sq8"},
    {"quantizer", Stage::kLayout, "product", "product|rotated|auto"},
    {"code_bytes", Stage::kLayout, "0", "0..65536"},
    {"filter_codes", Stage::kLayout, "false", "false|true"},
    {"entry", Stage::kLayout, "medoid", "medoid|sampled|centroids"},
    {"entry_share", Stage::kLayout, "0.01", "0.0..1.0"},
    {"entry_count", Stage::kLayout, "256", "1..65536"},
    {"cache", Stage::kLayout, "none", "none|nodes|adjacency"},
    {"cache_bytes", Stage::kLayout, "0", "0..1e15"},
    {"planner", Stage::kLayout, "false", "false|true"},
    {"window", Stage::kSearch, "beam", "beam|pipelined|widening"},
    {"beam", Stage::kSearch, "1", "1..256"},
    {"expansion", Stage::kSearch, "node", "node|page|pagesearch"},
    {"page_ratio", Stage::kSearch, "0.3", "0.0..1.0"},
    {"page_cache", Stage::kSearch, "false", "false|true"},
    {"scoring", Stage::kSearch, "by-code", "by-code|by-run"},
    {"rerank", Stage::kSearch, "as-read", "as-read|two-stage|three-stage|adaptive"},
    {"rerank_ratio", Stage::kSearch, "0.5", "0.0..1.0"},
};

class GraphKind final : public Kind {
 public:
  std::span<const OptionSpec> options() const override { return kGraphOptions; }

  Options best_for(Medium medium, const VectorView& vectors) const override {
    if (medium != Medium::kBlock) {
      // A neighbour takes about 2.5 bytes, so this keeps a list to half of a short vector.
      const std::size_t degree = std::clamp<std::size_t>(row_bytes(vectors) / 5, 24, 32);
      Options options = {{"degree", std::to_string(degree)},
                         {"build_effort", "128"},
                         {"layout", "csr"},
                         {"quantizer", "auto"},
                         {"entry", "sampled"},
                         {"entry_share", "0.002"},
                         {"window", "widening"},
                         {"beam", "2"}};
      // A quarter of a long vector has room for its list beside its code. Then only likely answers are read.
      if (row_bytes(vectors) >= 512) options.insert({{"cache", "adjacency"}, {"rerank", "adaptive"}});
      return options;
    }
    // A disk is bound by its reads. The cache gets only DRAM that the codes cannot use, so it follows the budget.
    const bool shares_pages = row_bytes(vectors) < kPageBytes * 3 / 7;
    return {{"degree", "64"},
            {"build_effort", "100"},
            {"layout", "padded"},
            {"pack_lists", "true"},
            {"placement", shares_pages ? "grown" : "id"},
            {"entry", "sampled"},
            {"expansion", "page"},
            {"page_cache", "true"},
            {"cache", "adjacency"},
            {"quantizer", "auto"},
            {"rerank", "adaptive"},
            {"window", "widening"},
            {"beam", "4"}};
  }

  Forecast forecast(const Source& source, const Settings& settings, const MemoryBudget& memory) const override {
    return forecast_graph(source, settings, memory);
  }

  void build(const Source& source, const WriteContext& context) const override {
    if (context.workspace.is_bounded()) return build_in_parts(source, context);
    write_graph(source, build_graph(source.vectors, source.metric, graph_options(context.settings), context.team), {},
                context);
  }

  void rewrite(const SegmentFiles& from, const Settings& from_settings, const Delta& delta,
               const WriteContext& context) const override {
    rewrite_graph(from, from_settings, delta, context);
  }

  std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                const Tiers& tiers) const override {
    return std::make_unique<StoredGraph>(files, settings, tiers);
  }

  void for_each_vector(const SegmentFiles& files, const Settings& settings,
                       const std::function<void(VectorId, const std::byte*)>& visit) const override {
    for_each_graph_vector(files, settings, visit);
  }
};

}  // namespace

const Kind& graph_kind() {
  static const GraphKind kind;
  return kind;
}

}  // namespace tiervec
