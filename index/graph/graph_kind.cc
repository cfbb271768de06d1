#include "index/graph/graph_kind.h"

#include "core/error.h"
#include "index/graph/stored_graph.h"
#include "index/graph/write.h"

namespace tiervec {
namespace {

constexpr OptionSpec kOptions[] = {
    {"builder", Stage::kBuild, "vamana", "vamana|nsg|hnsw"},
    {"degree", Stage::kBuild, "32", "2..1024"},
    {"build_effort", Stage::kBuild, "64", "1..100000"},
    {"alpha", Stage::kBuild, "1.2", "1.0..4.0"},
    {"layout", Stage::kLayout, "padded", "csr|padded|replicated|split"},
    {"placement", Stage::kLayout, "id", "id|bnp|bnf|bns|pack-merge|incremental|grown"},
    {"pack_lists", Stage::kLayout, "false", "false|true"},
    {"storage", Stage::kLayout, "exact", "exact|sq16|sq8"},
    {"code_bytes", Stage::kLayout, "0", "0..65536"},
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
    {"settle", Stage::kSearch, "0", "0.0..100.0"},
    {"rerank", Stage::kSearch, "as-read", "as-read|two-stage"},
    {"rerank_ratio", Stage::kSearch, "0.5", "0.0..1.0"},
};

/// A stored graph, back in the form that a build leaves: rows in the order of their ids.
struct Unpacked {
  std::vector<std::byte> vectors;
  std::vector<VectorId> ids;
  Graph graph;
};

Unpacked unpack(const SegmentFiles& files, const Settings& settings) {
  const GraphLayout layout(files, settings.text("layout"));
  const RecordFormat& format = layout.format();
  if (load_codec(files, settings, format)) {
    refuse("an index with storage={} no longer has its exact vectors; build from the data", settings.text("storage"));
  }
  std::vector<std::pair<VectorId, NodeId>> by_id;
  layout.for_each(files, [&](NodeId place, const NodeData& node) { by_id.emplace_back(node.id, place); });
  std::sort(by_id.begin(), by_id.end());
  Unpacked unpacked{std::vector<std::byte>(by_id.size() * format.vector.vector_bytes)};
  std::vector<NodeId> row_of_place(format.list.places);
  for (const auto& [id, place] : by_id) {
    row_of_place[place] = unpacked.ids.size();
    unpacked.ids.push_back(id);
  }
  const std::vector<NodeId> entries = EntryPoints::load(files, format.list.places).nodes;
  unpacked.graph = {Adjacency(by_id.size(), format.list.max_degree), entries.empty() ? 0 : row_of_place[entries[0]]};
  layout.for_each(files, [&](NodeId place, const NodeData& node) {
    const std::size_t row = row_of_place[place];
    std::copy_n(node.vector, format.vector.vector_bytes, &unpacked.vectors[row * format.vector.vector_bytes]);
    for (const NodeId neighbour : node.neighbours) unpacked.graph.adjacency.append(row, row_of_place[neighbour]);
  });
  if (!by_id.empty() && by_id.back().first + 1 == std::ssize(by_id)) unpacked.ids.clear();  // they are the row numbers
  return unpacked;
}

class GraphKind final : public Kind {
 public:
  std::span<const OptionSpec> options() const override { return kOptions; }

  Options best_for(Medium medium, const VectorView& /*vectors*/) const override {
    if (medium != Medium::kBlock) return {{"layout", "csr"}, {"entry", "sampled"}, {"entry_share", "0.002"}};
    return {{"degree", "64"},       {"build_effort", "100"}, {"layout", "padded"},  {"placement", "grown"},
            {"pack_lists", "true"}, {"entry", "sampled"},    {"expansion", "page"}, {"page_cache", "true"}};
  }

  void build(const Source& source, const WriteContext& context) const override {
    check_feasible(source, context);
    write_graph(source, build_graph(source.vectors, source.metric, graph_options(context.settings), context.team),
                context);
  }

  void relayout(const SegmentFiles& from, const Settings& from_settings, const WriteContext& context) const override {
    const Manifest& manifest = from.manifest();
    const Unpacked old = unpack(from, from_settings);
    const VectorView vectors{old.vectors.data(), old.graph.adjacency.count(), manifest.dimension, manifest.type};
    write_graph({vectors, manifest.metric, old.ids}, old.graph, context);
  }

  std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                const Tiers& tiers) const override {
    return std::make_unique<StoredGraph>(files, settings, tiers);
  }

  void for_each_vector(const SegmentFiles& files, const Settings& settings,
                       const std::function<void(VectorId, const std::byte*)>& visit) const override {
    const GraphLayout layout(files, settings.text("layout"));
    const std::optional<ScalarCodec> codec = load_codec(files, settings, layout.format());
    std::vector<float> values(files.manifest().dimension);
    std::vector<std::byte> restored(values.size() * sizeof(float));
    layout.for_each(files, [&](NodeId /*place*/, const NodeData& node) {
      if (!codec) return visit(node.id, node.vector);
      codec->decode(node.vector, values);
      from_floats(values, files.manifest().type, restored.data());
      visit(node.id, restored.data());
    });
  }
};

}  // namespace

const Kind& graph_kind() {
  static const GraphKind kind;
  return kind;
}

}  // namespace tiervec
