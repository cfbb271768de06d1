#include "index/graph/stored_graph.h"

#include "index/graph/editor.h"
#include "index/graph/graph_searcher.h"
#include "index/graph/write.h"

namespace tiervec {
namespace {

constexpr std::size_t kDefaultEffort = 64;
constexpr std::uint32_t kSmallestSector = 512;
constexpr std::uint32_t kRerankReads = 16;

PlacedTable place(const RecordTable& table, std::string_view section, const SegmentFiles& files, const Tiers& tiers,
                  bool wants_blocks) {
  const Placed placed = tiers.placed(files, section);
  return {&table, placed, &files.patches(section), wants_blocks || tiers.traits(placed).granularity >= kSmallestSector};
}

}  // namespace

GraphSearchOptions::GraphSearchOptions(const Settings& settings)
    : window(static_cast<Window::Shape>(settings.choice("window"))),
      beam(settings.whole("beam")),
      expansion(static_cast<Expansion>(settings.choice("expansion"))),
      page_ratio(settings.number("page_ratio")),
      keeps_pages(settings.flag("page_cache") || expansion == Expansion::kPagesearch),
      scores_by_run(settings.is("scoring", "by-run")),
      rerank(static_cast<Rerank>(settings.choice("rerank"))),
      rerank_ratio(settings.number("rerank_ratio")) {}

std::size_t scalar_value_bytes(const Settings& settings) {
  return settings.is("storage", "sq8") ? 1 : settings.is("storage", "sq16") ? 2 : 0;
}

std::optional<ScalarCodec> load_codec(const SegmentFiles& files, const Settings& settings, const RecordFormat& format) {
  const Manifest& manifest = files.manifest();
  const std::size_t value_bytes = scalar_value_bytes(settings);
  if (format.vector.vector_bytes !=
      manifest.dimension * (value_bytes > 0 ? value_bytes : element_bytes(manifest.type))) {
    files.damaged("manifest", "its vectors' size does not fit their dimension");
  }
  if (value_bytes == 0) return std::nullopt;
  files.expect_bytes("ranges", 2 * manifest.dimension * sizeof(float));
  return ScalarCodec(files.load("ranges").as<float>(), value_bytes);
}

StoredGraph::StoredGraph(const SegmentFiles& files, const Settings& settings, const Tiers& tiers)
    : options(settings),
      build(graph_options(settings)),
      layout(files, settings.text("layout")),
      lists(place(layout.lists(), "graph", files, tiers, options.uses_companions())),
      vectors(place(layout.vectors(), layout.vectors_section(), files, tiers,
                    options.uses_companions() && &layout.vectors() == &layout.lists())),
      codes(files, ""),
      entry(EntryPoints::load(files, layout.format().list.places)),
      codec(load_codec(files, settings, layout.format())),
      metric(files.manifest().metric),
      type(files.manifest().type),
      dimension(files.manifest().dimension),
      is_on_blocks(tiers.traits(lists.placed).granularity >= kSmallestSector) {
  if (files.has("filter_codes")) filter_codes = std::make_unique<Codes>(files, Codes::kFilter);
  if (options.rerank == GraphSearchOptions::Rerank::kThreeStage) {
    if (!files.entry().facts.contains("rerank_threshold")) {
      refuse("rerank=three-stage needs a warm-up: run `tiervec relayout` with --set rerank=three-stage");
    }
    rerank_threshold = files.fact("rerank_threshold", 1, kMaxK);
  }
  if (files.has("cache")) {
    cache.emplace(files, settings.is("cache", "nodes") ? layout.format() : layout.format().list_only());
  }
}

StreamShape StoredGraph::stream_shape() const {
  const std::uint32_t largest = std::max(lists.table->largest_block(), vectors.table->largest_block());
  const auto beam = static_cast<std::uint32_t>(options.beam);
  const std::uint32_t reads = std::max(beam, kRerankReads);
  return {reads, largest, std::uint64_t{reads} * largest};
}

std::unique_ptr<Searcher> StoredGraph::make_searcher() const { return make_graph_searcher(*this); }

std::unique_ptr<Editor> StoredGraph::make_editor(const SegmentFiles& files, const Tiers& tiers) const {
  return changes_in_place() ? make_graph_editor(*this, files, tiers) : nullptr;
}

void StoredGraph::apply(const Commit& commit) {
  for (const auto& [section, patches] : commit.patches) {
    if (section == "slots") layout.movable()->apply(patches);
    if (section == codes.section()) codes.apply(patches);
    if (filter_codes && section == filter_codes->section()) filter_codes->apply(patches);
  }
}

std::size_t StoredGraph::effort_for(std::size_t effort, std::size_t k) const {
  return std::max(effort == 0 ? kDefaultEffort : effort, k);
}

}  // namespace tiervec
