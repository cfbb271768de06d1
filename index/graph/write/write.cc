#include "index/graph/write/write.h"

#include "core/base/error.h"
#include "core/math/sample.h"
#include "core/quantization/code_trial.h"
#include "index/graph/stored/stored_graph.h"
#include "index/graph/write/arrangement.h"
#include "index/graph/write/placed_nodes.h"
#include "index/graph/write/posting_clusters.h"
#include "index/graph/write/posting_writer.h"
#include "index/graph/write/warm_up.h"
#include "index/proximity/pipnn.h"
#include "index/proximity/points/build_vectors.h"
#include "index/segment/id_index.h"
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

RecordFormat cached_format(const RecordFormat& format, const Settings& settings) {
  return settings.graph.cache == Cache::kNodes ? format : format.list_only();
}

/// The sum of what `of_degree` gives for each list.
template <typename OfDegree>
std::uint64_t sum_over_lists(const Adjacency& graph, const ThreadPool& pool, OfDegree of_degree) {
  std::atomic<std::uint64_t> sum = 0;
  pool.run("", graph.count(), 16'384, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::uint64_t own = 0;
    for (std::size_t node = begin; node < end; ++node) own += of_degree(graph[node].size());
    sum += own;
  });
  return sum;
}

std::uint64_t whole_cache_bytes(const RecordFormat& cached, const Adjacency& graph, const ThreadPool& pool) {
  const std::uint64_t bytes =
      sum_over_lists(graph, pool, [&](std::size_t degree) { return CsrTable::stored_bytes(cached, degree); });
  return NodeCache::bytes(cached.list.places, graph.count(), bytes);
}

/// What a cache of every vector would add to that of every list.
std::uint64_t whole_vector_cache_bytes(const RecordFormat& format, std::uint64_t count, const Settings& settings) {
  return settings.graph.cache == Cache::kAdjacencyFirst ? VectorCache::bytes(format, count) : 0;
}

/// Vectors get what the budget has beyond `whole_cache`, which holds every node.
void write_caches(Nodes wanted, const PlacedNodes& nodes, const RecordFormat& format, std::uint64_t budget_bytes,
                  std::uint64_t whole_cache, const WriteContext& context) {
  SegmentWriter& segment = context.segment;
  const std::size_t cached = NodeCache::write(segment, cached_format(format, context.settings), wanted, budget_bytes,
                                              std::ref(nodes), context.pool);
  segment.set_fact("cached_nodes", static_cast<double>(cached));
  if (context.settings.graph.cache != Cache::kAdjacencyFirst) return;
  const std::uint64_t left = budget_bytes - std::min(budget_bytes, whole_cache);
  const std::size_t vectors = VectorCache::write(segment, format, wanted, left, std::ref(nodes), context.pool);
  segment.set_fact("cached_vectors", static_cast<double>(vectors));
}

void write_ids(const Source& source, Nodes rows, std::uint32_t id_bytes, Home home, SegmentWriter& segment) {
  SectionWriter section = segment.begin("place_ids", home, home == Home::kDisk ? kPageBytes : 0);
  for (const NodeId row : rows)
    section.append(bytes_of(std::array{row == kNoNode ? 0 : source.id_of(row)}).first(id_bytes));
  segment.add(section);
}

void refuse_what_needs_codes_in_dram(const GraphOptions& options) {
  if (!options.has_postings() && options.code_home == Home::kDram) return;
  const std::pair<bool, std::string_view> needs[] = {
      {options.layout == GraphLayoutType::kSplit, "layout=split"},
      {options.filter_codes, "filter_codes"},
      {options.has_postings() && options.fine_codes == FineCodes::kTier, "fine_codes=tier"}};
  for (const auto& [is_set, name] : needs) {
    if (is_set) refuse("{} does not go with {}", options.has_postings() ? "layout=postings" : "code_home=tier", name);
  }
}

GraphPlan plan_at(std::size_t degree, const Source& source, const Settings& settings, const MemoryBudget& memory) {
  refuse_what_needs_codes_in_dram(settings.graph);
  const RecordFormat format = format_for(source, settings, degree, source.vectors.count, settings.graph.keeps_order());
  const LayoutTraits traits = traits_of_layout(settings.graph.layout, format);
  if (settings.graph.layout == GraphLayoutType::kReplicated && traits.copies_per_block == 0) {
    refuse("a record of {} bytes leaves no room in its block for a list of {}; use the padded layout or a lower degree",
           format.most_bytes(), format.list_only().most_bytes() + sizeof(NodeId));
  }
  const std::uint64_t count = source.vectors.count;
  const std::uint64_t full_records = count * CsrTable::stored_bytes(cached_format(format, settings), degree);
  const std::uint64_t whole_cache = NodeCache::bytes(format.list.places, count, full_records);
  const std::uint64_t with_vectors = whole_cache + whole_vector_cache_bytes(format, count, settings);
  GraphPlan plan{settings.graph, format, traits, divide_memory(source, format, settings, memory, with_vectors)};
  const CodePlan& codes = plan.memory.codes;
  plan.cached_share = static_cast<double>(std::min(plan.memory.cache_bytes, whole_cache)) /
                      static_cast<double>(std::max<std::uint64_t>(whole_cache, 1));
  plan.entry_points = EntryPoints::count(settings, count);
  if (settings.graph.has_postings())
    plan.postings = plan_postings(source, format, settings, plan.memory.postings, codes.code_bytes);
  plan.bytes = {
      centroid_bytes_on_tier(settings, plan.memory.postings, codes.code_bytes),
      codes.home == Home::kTier ? count * codes.code_bytes : 0,
      settings.graph.layout == GraphLayoutType::kSeparate ? count * format.list.bytes(degree) : 0,
      codes.fine_bytes > 0 && codes.fine_home == Home::kTier ? Codes::fine_table(codes.fine_bytes, count).bytes() : 0,
      plan.postings.bytes()};
  plan.bytes.graph = traits.tier_bytes - plan.bytes.lists;
  return plan;
}

Forecast forecast_of(const GraphPlan& whole, const Source& source, const Settings& settings) {
  const MemoryPlan& plan = whole.memory;
  const std::uint64_t count = source.vectors.count;
  const std::uint64_t row = row_bytes(source.vectors);
  const std::uint64_t point = BuildVectors::point_bytes(source.vectors, source.metric);
  const std::uint64_t list = (settings.graph.degree + 1) * sizeof(NodeId);
  // Lists are held with room to grow, then pruned, and then in both directions; other builders hold several graphs.
  const GraphBuilder builder = settings.graph.builder;
  const bool may_stream = builder == GraphBuilder::kPipnn || builder == GraphBuilder::kAuto;
  const std::uint64_t candidates = may_stream ? pipnn_candidate_bytes(graph_parameters(settings)) : 0;
  const std::uint64_t lists =
      std::max(list * (may_stream || builder == GraphBuilder::kVamana ? 3 : 6), list + candidates);
  const std::uint64_t entries = EntryPoints::bytes(settings, count);
  const FineCodes fine = plan.codes.fine_bytes > 0 ? settings.graph.fine_codes : FineCodes::kNone;
  const std::size_t members = plan.postings > 0 ? count / plan.postings : 0;
  return {whole.bytes.total(),
          plan.dram_bytes,
          plan.cache_bytes,
          {{"code_bytes", std::to_string(plan.codes.code_bytes)},
           {"fine_codes", std::string(name_in(kFineCodes, fine))},
           {"posting_members",
            std::to_string(std::clamp<std::size_t>(members, settings.graph.posting_members, kMostPostingMembers))}},
          count * (settings.graph.layout == GraphLayoutType::kSplit ? 20 : 12) + entries +
              PostingClusters::bytes_for(source, plan.postings),
          row + point + std::max(point, lists) + 48,
          // The finished parts are PiPNN's candidates, or the lists of overlapping partitions. PiPNN's points are gone
          // before the index, which is larger, is written.
          count * (row + sizeof(VectorId) + list + std::max(list * 3 / 2, candidates / 3)),
          {whole.bytes.centroids, whole.bytes.codes, whole.bytes.lists, whole.bytes.fine_codes, whole.bytes.postings}};
}

void write_within(const Source& source, const Graph& graph, const Ancestor& ancestor, const WriteContext& context) {
  const Settings& settings = context.settings;
  SegmentWriter& segment = context.segment;
  plan_at(graph.adjacency.max_degree(), source, settings, context.memory);
  if (settings.graph.neighbour_codes && !settings.graph.has_neighbour_codes()) {
    note(
        "neighbour_codes is skipped: it needs the layout padded or csr, without filter_codes, "
        "code_home=tier or fine_codes=tier");
  }
  context.pool.begin_phase("placing");
  auto [rows, format, owners] = arrange(source, graph, context);

  const std::uint64_t whole_cache = whole_cache_bytes(cached_format(format, settings), graph.adjacency, context.pool);
  const std::uint64_t with_vectors = whole_cache + whole_vector_cache_bytes(format, source.vectors.count, settings);
  const MemoryPlan plan = divide_memory(source, format, settings, context.memory, with_vectors);

  std::vector<std::shared_ptr<const Quantizer>> quantizers;
  quantizers.push_back(Codes::write("", source, rows, plan.codes, ancestor, context));
  const bool has_ids = plan.keeps_ids || (settings.graph.has_postings() && format.vector.id_bytes > 0);
  if (has_ids && quantizers[0]->type().abilities.knows_errors)
    write_ids(source, rows, format.vector.id_bytes, plan.keeps_ids ? Home::kDram : Home::kDisk, segment);
  // Codes fit fewer vectors than this much better than they will fit new ones.
  constexpr std::size_t kFewestForDistortion = 2048;
  if (settings.graph.layout == GraphLayoutType::kSplit && quantizers[0]->type().abilities.decodes &&
      source.vectors.count >= kFewestForDistortion) {
    segment.set_fact("codes_distortion",
                     distortion(*quantizers[0], quantizers[0]->make_decoder(), source.vectors, source.metric));
  }
  if (settings.graph.filter_codes)
    quantizers.push_back(Codes::write(Codes::kFilter, source, rows, plan.filter_codes, ancestor, context));
  // A trial may have chosen a quantizer with shorter codes.
  if (format.list.code_bytes > 0) format.list.code_bytes = quantizers[0]->code_bytes();
  context.pool.begin_phase("routing");
  PlacedNodes nodes(source, graph.adjacency, rows, format, context);
  if (settings.graph.filter_codes || settings.graph.rerank == Rerank::kThreeStage)
    segment.set_fact("rerank_threshold", static_cast<double>(warm_up(source, graph, nodes, quantizers, context)));
  EntryPoints entry = EntryPoints::choose(source, graph, context);
  if (plan.cache_bytes > 0) {
    // Every search passes near the entry points, so their surroundings are worth the most.
    const std::size_t most = 8 * plan.cache_bytes / format.list.bits;
    write_caches(nodes.places_of(breadth_first(graph.adjacency, entry.nodes, most)), nodes, format, plan.cache_bytes,
                 whole_cache, context);
  }
  entry.nodes = nodes.places_of(entry.nodes);
  entry.write(segment);
  if (settings.graph.has_postings()) {
    context.pool.begin_phase("filling postings");
    write_postings(source, graph.adjacency, format, nodes, *quantizers[0], plan.postings, context);
  } else if (std::vector<std::byte> room; plan.codes.home != Home::kDram) {
    segment.add("entry_codes", Home::kDram, nodes.codes_of(entry.nodes, room));
  }

  context.pool.begin_phase("writing");
  context.pool.report("writing", 0, 1);
  write_layout(segment, settings.graph.layout, format, std::ref(nodes), context.pool, owners);
  const auto edges = static_cast<double>(sum_over_lists(graph.adjacency, context.pool, std::identity()));
  segment.set_fact("mean_degree", edges / static_cast<double>(std::max<std::size_t>(graph.adjacency.count(), 1)));
  if (settings.graph.layout != GraphLayoutType::kSplit) {
    IdIndex::write(
        source, [&](std::size_t row) { return nodes.place_of(row); }, context.workspace, context.pool, segment);
  }
  context.pool.report("writing", 1, 1);
}

}  // namespace

GraphPlan plan_graph(const Source& source, const Settings& settings, const MemoryBudget& memory) {
  const std::size_t degree = settings.graph.degree;
  return plan_at(degree, source, settings_within(memory, source, degree, settings), memory);
}

Forecast forecast_graph(const Source& source, const Settings& settings, const MemoryBudget& memory) {
  return forecast_of(plan_graph(source, settings, memory), source, settings);
}

void write_graph(const Source& source, const Graph& graph, const Ancestor& ancestor, const WriteContext& context) {
  const Settings settings = settings_within(context.memory, source, graph.adjacency.max_degree(), context.settings);
  if (context.settings.graph.filter_codes && !settings.graph.filter_codes)
    note_once("filter_codes is skipped: --memory has no room for a second set of codes");
  write_within(source, graph, ancestor,
               {settings, context.memory, context.pool, context.segment, context.workspace, context.queries});
}

}  // namespace tiervec
