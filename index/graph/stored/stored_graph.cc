#include "index/graph/stored/stored_graph.h"

namespace tiervec {
namespace {

constexpr std::uint32_t kRerankReads = 16;
/// Each query in flight has a buffer for its postings, which bounds those.
constexpr std::uint64_t kPostingBytesInFlight = 128 << 10;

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
      stopping(settings.stopping, files.find_fact(kUsualSlopeFact).value_or(0)),
      build(graph_parameters(settings)),
      layout(files, settings.graph.layout),
      vectors(place(layout.vectors(), layout.vectors_section(), files, tiers,
                    options.uses_co_located() && &layout.vectors() == &layout.lists())),
      codes(files, ""),
      entry(EntryPoints::load(files, layout.format().list.places, codes, tiers)),
      codec(load_codec(files, settings, layout.format())),
      metric(files.manifest().metric),
      type(files.manifest().type),
      dimension(files.manifest().dimension) {
  if (options.has_postings()) {
    postings.emplace(files, tiers, codes.quantizer().code_bytes());
  } else if (files.section(layout.lists_section()).home == Home::kDram) {
    if (!layout.format().list.is_in_words) files.damaged("manifest", "its lists in DRAM are not in words");
    resident.emplace(files, layout.lists_section(), layout.format().list);
    options.page_cache = false;
    options.expansion = Expansion::kNode;
  } else {
    lists = place(layout.lists(), layout.lists_section(), files, tiers, options.uses_co_located());
    is_on_blocks = tiers.traits(lists.placed).granularity >= kSmallestSector;
  }
  if (files.has("filter_codes")) filter_codes = std::make_unique<Codes>(files, Codes::kFilter);
  if (files.section("codes").home == Home::kTier) {
    tier_codes.emplace(files, "codes", places(), codes.quantizer().code_bytes(), &tiers);
    // A hop waits for all its lists and then for all its codes, so it can score nothing in between.
    options.window = WindowShape::kBeam;
    options.expansion = Expansion::kNode;
  }
  if ((has_neighbour_codes() || postings) != (files.section("codes").home == Home::kDisk) ||
      (has_neighbour_codes() && layout.format().list.code_bytes != codes.quantizer().code_bytes())) {
    files.damaged("manifest", "its codes do not fit its lists");
  }
  if (has_neighbour_codes() || tier_codes) {
    // A co-located node has no code at hand to be a candidate by, so its list is not worth keeping.
    options.page_cache = false;
    if (options.expansion == Expansion::kPagesearch) options.expansion = Expansion::kPage;
  }
  if (codes.quantizer().fine_bytes() > 0 && files.section("fine_codes").home == Home::kTier) {
    fine_table.emplace(Codes::fine_table(codes.quantizer().fine_bytes(), places()));
    files.expect_bytes("fine_codes", fine_table->bytes());
    fine_codes = place(*fine_table, "fine_codes", files, tiers, false);
  }
  can_decode = codes.quantizer().type().abilities.decodes;
  const std::uint32_t id_bytes = layout.format().vector.id_bytes;
  const bool would_estimate =
      settings.distances == Distances::kEstimated && options.rerank == Rerank::kAdaptive && knows_errors();
  has_ids = id_bytes == 0;
  if (files.has("place_ids")) {
    files.expect_bytes("place_ids", places() * id_bytes);
    if (files.section("place_ids").home == Home::kDram) {
      place_ids = files.load("place_ids");
      has_ids = true;
    } else if (would_estimate) {
      mapped_ids.emplace(tiers.with_sources(files), "place_ids");
      has_ids = true;
    }
  }
  estimates_distances = would_estimate && has_ids;
  if (options.rerank == Rerank::kThreeStage) {
    if (!files.entry().facts.contains("rerank_threshold")) {
      refuse("rerank=three-stage needs a warm-up: run `tiervec relayout` with --set rerank=three-stage");
    }
    rerank_threshold = files.fact("rerank_threshold", 1, kMaxK);
  }
  if (files.has("cache")) {
    cache.emplace(files, settings.graph.cache == Cache::kNodes ? layout.format() : layout.format().list_only());
  }
  if (files.has("vector_cache")) vector_cache.emplace(files, layout.format());
}

StreamShape StoredGraph::stream_shape() const {
  const std::uint32_t largest = std::max(
      {layout.lists().largest_block(), vectors.table->largest_block(), fine_table ? fine_table->largest_block() : 0});
  const auto beam = static_cast<std::uint32_t>(options.beam);
  const std::uint32_t reads = std::max(beam, kRerankReads);
  const StreamShape shape = widest({reads, largest, std::uint64_t{reads} * largest}, entry.stream_shape());
  if (!postings) return tier_codes ? widest(shape, tier_codes->stream_shape()) : shape;
  return widest(widest(shape, {2 * kRerankReads, postings->table.slice_bytes, kPostingBytesInFlight}),
                widest(postings->graph.lists().stream_shape(), postings->centroid_codes.stream_shape()));
}

void StoredGraph::apply(const Commit& commit) {
  for (const auto& [section, patches] : commit.patches) {
    if (section == "slots") layout.slotted()->apply(patches);
    if (section == codes.section()) codes.apply(patches);
    if (filter_codes && section == filter_codes->section()) filter_codes->apply(patches);
  }
}

}  // namespace tiervec
