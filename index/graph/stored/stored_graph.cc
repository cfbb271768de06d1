#include "index/graph/stored/stored_graph.h"

namespace tiervec {
namespace {

constexpr std::uint32_t kSmallestSector = 512;
constexpr std::uint32_t kRerankReads = 16;

PlacedTable place(const RecordTable& table, std::string_view section, const SegmentFiles& files, const Tiers& tiers,
                  bool wants_blocks) {
  const Placed placed = tiers.placed(files, section);
  return {&table, placed, &files.patches(section), wants_blocks || tiers.traits(placed).granularity >= kSmallestSector};
}

}  // namespace

GraphParameters graph_parameters(const Settings& settings) {
  const GraphOptions& options = settings.graph;
  return {options.builder, options.degree, options.build_effort, static_cast<float>(options.alpha), settings.seed};
}

std::optional<ScalarCodec> load_codec(const SegmentFiles& files, const Settings& settings, const RecordFormat& format) {
  const Manifest& manifest = files.manifest();
  const std::optional<std::size_t> value_bytes = settings.graph.scalar_bytes();
  if (format.vector.vector_bytes != manifest.dimension * value_bytes.value_or(element_bytes(manifest.type))) {
    files.damaged("manifest", "its vectors' size does not fit their dimension");
  }
  if (!value_bytes) return std::nullopt;
  files.expect_bytes("ranges", 2 * manifest.dimension * sizeof(float));
  return ScalarCodec(files.load("ranges").as<float>(), *value_bytes);
}

StoredGraph::StoredGraph(const SegmentFiles& files, const Settings& settings, const Tiers& tiers)
    : options(settings.graph),
      build(graph_parameters(settings)),
      layout(files, settings.graph.layout),
      lists(place(layout.lists(), "graph", files, tiers, options.uses_co_located())),
      vectors(place(layout.vectors(), layout.vectors_section(), files, tiers,
                    options.uses_co_located() && &layout.vectors() == &layout.lists())),
      codes(files, ""),
      entry(EntryPoints::load(files, layout.format().list.places)),
      codec(load_codec(files, settings, layout.format())),
      metric(files.manifest().metric),
      type(files.manifest().type),
      dimension(files.manifest().dimension),
      is_on_blocks(tiers.traits(lists.placed).granularity >= kSmallestSector) {
  if (files.has("filter_codes")) filter_codes = std::make_unique<Codes>(files, Codes::kFilter);
  if (options.rerank == Rerank::kThreeStage) {
    if (!files.entry().facts.contains("rerank_threshold")) {
      refuse("rerank=three-stage needs a warm-up: run `tiervec relayout` with --set rerank=three-stage");
    }
    rerank_threshold = files.fact("rerank_threshold", 1, kMaxK);
  }
  if (files.has("cache")) {
    cache.emplace(files, settings.graph.cache == Cache::kNodes ? layout.format() : layout.format().list_only());
  }
}

StreamShape StoredGraph::stream_shape() const {
  const std::uint32_t largest = std::max(lists.table->largest_block(), vectors.table->largest_block());
  const auto beam = static_cast<std::uint32_t>(options.beam);
  const std::uint32_t reads = std::max(beam, kRerankReads);
  return {reads, largest, std::uint64_t{reads} * largest};
}

void StoredGraph::apply(const Commit& commit) {
  for (const auto& [section, patches] : commit.patches) {
    if (section == "slots") layout.slotted()->apply(patches);
    if (section == codes.section()) codes.apply(patches);
    if (filter_codes && section == filter_codes->section()) filter_codes->apply(patches);
  }
}

}  // namespace tiervec
