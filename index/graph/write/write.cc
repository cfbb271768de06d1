#include "index/graph/write/write.h"

#include "core/base/error.h"
#include "core/math/sample.h"
#include "index/graph/stored/stored_graph.h"
#include "index/graph/write/memory_plan.h"
#include "index/graph/write/planner.h"
#include "index/graph/write/warm_up.h"
#include "index/proximity/build_vectors.h"
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

/// Room that a `split` graph keeps for inserts, as nodes and as pages.
std::size_t with_spare(std::size_t count, std::size_t least) {
  return std::min(count + std::max(count / 16, least), kMaxVectors);
}

/// `keeps_order` says that each row's place is its number.
RecordFormat format_for(const Source& source, const Settings& settings, std::size_t degree, std::size_t places,
                        bool keeps_order) {
  const std::size_t value_bytes = settings.graph.scalar_bytes().value_or(0);
  if (value_bytes >= element_bytes(source.vectors.type)) {
    refuse("storage={} would not make {} vectors smaller", name_in(kStorages, settings.graph.storage),
           name_of(source.vectors.type));
  }
  VectorRecord vector;
  vector.vector_bytes = value_bytes > 0 ? source.vectors.dimension * value_bytes : row_bytes(source.vectors);
  if (!keeps_order || !source.ids.empty()) {
    vector.id_bytes = VectorRecord::bytes_for_ids_up_to(source.id_bound());
  }
  if (settings.graph.layout == GraphLayoutType::kSplit) {
    vector.id_bytes = sizeof(VectorId);
    places = with_spare(source.vectors.count, 64);
  }
  const bool packs = settings.graph.layout == GraphLayoutType::kCsr || settings.graph.pack_lists;
  return {vector,
          {static_cast<std::uint32_t>(degree), packs ? bits_for(places) : 32, static_cast<std::uint32_t>(places)}};
}

/// Which row lies at each place, and the format of the records there.
struct Arrangement {
  std::vector<NodeId> rows;
  RecordFormat format;
  std::vector<NodeId> owners;  // for `split`: the place whose list is in each slot
};

struct Paging {
  std::vector<NodeId> rows;  // at each place
  double overlap = 0;
  double compactness = 0;
};

/// A graph in parts is placed a part at a time, by the edges inside the part.
Paging place_rows(Placement placement, const Graph& whole, std::size_t capacity, const ThreadPool& pool) {
  Paging paging;
  std::vector<NodeId>& rows = paging.rows;
  const auto add = [&](const Adjacency& graph, NodeId first) {
    const Pages pages = placement(graph, capacity);
    const double share =
        static_cast<double>(graph.count()) / static_cast<double>(std::max<std::size_t>(whole.adjacency.count(), 1));
    paging.overlap += share * overlap_ratio(graph, pages);
    paging.compactness += share * page_compactness(graph, pages);
    rows.resize(round_up(rows.size(), capacity), kNoNode);
    for (const NodeId node : pages.places()) rows.push_back(node == kNoNode ? kNoNode : first + node);
  };
  rows.reserve(2 * whole.adjacency.count());  // what is not used is never resident
  if (whole.partition_starts.empty() || placement == place_by_id) add(whole.adjacency, 0);
  for (std::size_t i = 1; i < whole.partition_starts.size() && placement != place_by_id; ++i) {
    const NodeId first = whole.partition_starts[i - 1];
    Adjacency inside(whole.partition_starts[i] - first, whole.adjacency.max_degree());
    for (NodeId node = 0; node < inside.count(); ++node) {
      for (const NodeId neighbour : whole.adjacency[first + node]) {
        if (neighbour - first < inside.count()) inside.append(node, neighbour - first);
      }
    }
    add(inside, first);
    pool.report("placing", i - 1, whole.partition_starts.size());
  }
  return paging;
}

Arrangement arrange_in_pages(const Source& source, const Graph& whole, const WriteContext& context) {
  const Adjacency& graph = whole.adjacency;
  const Settings& settings = context.settings;
  const GraphLayoutType layout = settings.graph.layout;
  const auto format = [&](std::size_t places, bool keeps_order) {
    return format_for(source, settings, graph.max_degree(), places, keeps_order);
  };
  const auto capacity_at = [&](std::size_t places, bool keeps_order) {
    return traits_of_layout(layout, format(places, keeps_order)).records_per_page;
  };
  Placement placement = settings.graph.placement;
  if (placement != place_by_id && capacity_at(graph.count(), false) <= 1) {
    note(fmt::format("placement={} is skipped: {}", name_in(kPlacements, placement),
                     layout == GraphLayoutType::kCsr ? "the csr layout has no pages" : "a page holds only one record"));
    placement = place_by_id;
  }
  const bool keeps_order = placement == place_by_id;
  std::size_t capacity = capacity_at(graph.count(), keeps_order);
  if (capacity <= 1) return {row_range(0, graph.count()), format(graph.count(), keeps_order)};

  context.pool.report("placing", 0, 1);
  Paging paging = place_rows(placement, whole, capacity, context.pool);
  // Vacant places can widen the numbers in packed lists, so that a page holds fewer.
  for (std::size_t most = paging.rows.size(); capacity_at(most, keeps_order) < capacity;
       most = std::max(most, paging.rows.size())) {
    capacity = capacity_at(most, keeps_order);
    paging = place_rows(placement, whole, capacity, context.pool);
  }
  context.pool.report("placing", 1, 1);
  context.segment.set_fact("records_per_page", static_cast<double>(capacity));
  context.segment.set_fact("overlap_ratio", paging.overlap);
  context.segment.set_fact("page_compactness", paging.compactness);
  const RecordFormat placed = format(paging.rows.size(), keeps_order);
  Arrangement arrangement{std::move(paging.rows), placed};
  while (traits_of_layout(layout, arrangement.format).records_per_page > capacity) ++arrangement.format.list.bits;
  return arrangement;
}

Arrangement arrange(const Source& source, const Graph& graph, const WriteContext& context) {
  Arrangement arrangement = arrange_in_pages(source, graph, context);
  if (context.settings.graph.layout != GraphLayoutType::kSplit) return arrangement;
  // There the lists lie in the pages as they were placed. The nodes' numbers place only their vectors, which have pages
  // of another capacity, and never move.
  arrangement.owners = std::move(arrangement.rows);
  const std::size_t count = graph.adjacency.count();
  const std::size_t vectors_per_page =
      traits_of_layout(GraphLayoutType::kPadded, arrangement.format.vector_only()).records_per_page;
  const bool keeps_order = context.settings.graph.placement == place_by_id || vectors_per_page <= 1;
  arrangement.rows =
      keeps_order ? row_range(0, count) : place_rows(place_by_growth, graph, vectors_per_page, context.pool).rows;
  std::erase(arrangement.rows, kNoNode);
  std::vector<NodeId> place_of(count);
  for (NodeId place = 0; place < count; ++place) place_of[arrangement.rows[place]] = place;
  for (NodeId& owner : arrangement.owners) owner = owner == kNoNode ? kNoNode : place_of[owner];
  const std::size_t capacity = traits_of_layout(GraphLayoutType::kSplit, arrangement.format).records_per_page;
  const std::size_t pages = with_spare(divide_up(arrangement.owners.size(), capacity), divide_up(128, capacity));
  arrangement.owners.resize(pages * capacity, kNoNode);
  arrangement.rows.resize(arrangement.format.list.places, kNoNode);
  return arrangement;
}

/// Yields the node at each place: its vector as it is to be stored, and its neighbours as places.
class PlacedNodes {
 public:
  PlacedNodes(const Source& source, const Adjacency& graph, Nodes rows, const WriteContext& context)
      : source_(source), graph_(graph), rows_(rows), place_of_(graph.count()) {
    for (NodeId place = 0; place < rows.size(); ++place) {
      if (rows[place] != kNoNode) place_of_[rows[place]] = place;
    }
    const std::size_t value_bytes = context.settings.graph.scalar_bytes().value_or(0);
    if (value_bytes == 0) return;
    codec_ = ScalarCodec::fit(source.vectors, value_bytes);
    context.segment.add("ranges", Home::kDram, bytes_of(codec_->ranges()));
    values_.resize(source.vectors.dimension);
    encoded_.resize(source.vectors.dimension * value_bytes);
  }

  std::vector<NodeId> places_of(Nodes rows) const {
    std::vector<NodeId> places(rows.size());
    std::ranges::transform(rows, places.begin(), [&](NodeId row) { return place_of_[row]; });
    return places;
  }

  NodeData operator()(NodeId place) {
    const NodeId row = rows_[place];
    if (row == kNoNode) return {};
    neighbours_ = places_of(graph_[row]);
    if (!codec_) return {row_of(source_.vectors, row), source_.id_of(row), neighbours_};
    to_floats(row_of(source_.vectors, row), source_.vectors.type, values_);
    codec_->encode(values_, encoded_.data());
    return {encoded_.data(), source_.id_of(row), neighbours_};
  }

 private:
  const Source& source_;
  const Adjacency& graph_;
  Nodes rows_;
  std::vector<NodeId> place_of_;
  std::optional<ScalarCodec> codec_;
  std::vector<NodeId> neighbours_;
  std::vector<float> values_;
  std::vector<std::byte> encoded_;
};

Forecast forecast_at(std::size_t degree, const Source& source, const Settings& settings, const MemoryBudget& memory) {
  const RecordFormat format =
      format_for(source, settings, degree, source.vectors.count, settings.graph.placement == place_by_id);
  const LayoutTraits traits = traits_of_layout(settings.graph.layout, format);
  if (settings.graph.layout == GraphLayoutType::kReplicated && traits.copies_per_block == 0) {
    refuse("a record of {} bytes leaves no room in its block for a list of {}; use the padded layout or a lower degree",
           format.most_bytes(), format.list_only().most_bytes() + sizeof(NodeId));
  }
  const MemoryPlan plan = plan_by_rule(source, format, settings, memory);
  const std::uint64_t count = source.vectors.count;
  const std::uint64_t row = row_bytes(source.vectors);
  const std::uint64_t point = BuildVectors::point_bytes(source.vectors, source.metric);
  const std::uint64_t list = (degree + 1) * sizeof(NodeId);
  // Lists are held with room to grow, then pruned, and then in both directions; other builders hold several graphs.
  const std::uint64_t lists = list * (settings.graph.builder == GraphBuilder::kVamana ? 3 : 6);
  const std::uint64_t entries = EntryPoints::bytes(plan.entry, settings, count);
  return {traits.tier_bytes,
          plan.dram_bytes,
          plan.cache_bytes,
          {{"code_bytes", std::to_string(plan.code_bytes)}},
          count * (settings.graph.layout == GraphLayoutType::kSplit ? 20 : 12) + entries,
          row + point + std::max(point, lists) + 48,
          count * (row + sizeof(VectorId) + list * 5 / 2)};
}

}  // namespace

Forecast forecast_graph(const Source& source, const Settings& settings, const MemoryBudget& memory) {
  return forecast_at(settings.graph.degree, source, settings, memory);
}

void write_graph(const Source& source, const Graph& graph, const Ancestor& ancestor, const WriteContext& context) {
  const Settings& settings = context.settings;
  SegmentWriter& segment = context.segment;
  forecast_at(graph.adjacency.max_degree(), source, settings, context.memory);
  const auto [rows, format, owners] = arrange(source, graph, context);
  const MemoryPlan plan = settings.graph.planner ? plan_by_trials(source, format, context)
                                                 : plan_by_rule(source, format, settings, context.memory);
  PlacedNodes nodes(source, graph.adjacency, rows, context);

  std::vector<std::shared_ptr<const Quantizer>> quantizers;
  quantizers.push_back(Codes::write("", source, rows, plan.code_bytes, steering_choice(settings), ancestor, context));
  if (plan.filter_code_bytes > 0) {
    quantizers.push_back(
        Codes::write(Codes::kFilter, source, rows, plan.filter_code_bytes, nullptr, ancestor, context));
  }
  if (settings.graph.filter_codes || settings.graph.rerank == Rerank::kThreeStage) {
    segment.set_fact("rerank_threshold", static_cast<double>(warm_up(source, graph, quantizers, settings.seed)));
  }
  EntryPoints entry = EntryPoints::choose(plan.entry, source, graph, context);
  if (plan.cache_bytes > 0) {
    // Every search passes near the entry points, so their surroundings are worth the most.
    const std::size_t cached = NodeCache::write(
        segment, settings.graph.cache == Cache::kNodes ? format : format.list_only(),
        nodes.places_of(breadth_first(graph.adjacency, entry.nodes, 8 * plan.cache_bytes / format.list.bits)),
        plan.cache_bytes, std::ref(nodes));
    segment.set_fact("cached_nodes", static_cast<double>(cached));
  }
  entry.nodes = nodes.places_of(entry.nodes);
  entry.write(segment);

  context.pool.report("writing", 0, 1);
  write_layout(segment, settings.graph.layout, format, std::ref(nodes), owners);
  double edges = 0;
  for (NodeId node = 0; node < graph.adjacency.count(); ++node)
    edges += static_cast<double>(graph.adjacency[node].size());
  segment.set_fact("mean_degree", edges / static_cast<double>(std::max<std::size_t>(graph.adjacency.count(), 1)));
  context.pool.report("writing", 1, 1);
}

}  // namespace tiervec
