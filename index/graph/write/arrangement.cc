#include "index/graph/write/arrangement.h"

#include "core/math/sample.h"
#include "index/graph/write/memory_plan.h"

namespace tiervec {
namespace {

/// Room that a `split` graph keeps for inserts, as nodes and as pages.
std::size_t with_spare(std::size_t count, std::size_t least) {
  return std::min(count + std::max(count / 16, least), kMaxVectors);
}

constexpr std::size_t kMostNodesMeasured = 100'000;

struct Paging {
  std::vector<NodeId> rows;  // at each place
  double overlap = 0;
  double compactness = 0;
};

/// Places the nodes of a graph, or of a part of one whose node 0 is row `first`.
using Placer = std::function<Pages(const Adjacency& graph, NodeId first, std::size_t capacity)>;

Placer placer_for(std::string_view placement, const Source& source, const ThreadPool& pool) {
  if (!is_from_outside(placement)) {
    return [place = parse_name("placement", placement, kPlacements), &pool](
               const Adjacency& graph, NodeId /*first*/, std::size_t capacity) { return place(graph, capacity, pool); };
  }
  return [rule = placement_named(placement), &source](const Adjacency& graph, NodeId first, std::size_t capacity) {
    const GraphView view{graph.count(), [&](NodeId node) { return graph[node]; },
                         [&](NodeId node) { return source.id_of(first + node); }};
    return place_by_rule(rule, view, capacity);
  };
}

/// An out-of-core graph is placed a partition at a time, by the edges inside it.
Paging place_rows(std::string_view placement, const Source& source, const Graph& whole, std::size_t capacity,
                  const ThreadPool& pool) {
  const Placer place = placer_for(placement, source, pool);
  const bool is_whole = whole.partition_starts.empty() || placement == "id";
  Paging paging;
  std::vector<NodeId>& rows = paging.rows;
  const auto add = [&](const Adjacency& graph, NodeId first) {
    const Pages pages = place(graph, first, capacity);
    const double share =
        static_cast<double>(graph.count()) / static_cast<double>(std::max<std::size_t>(whole.adjacency.count(), 1));
    paging.overlap += share * overlap_ratio(graph, pages, divide_up(whole.adjacency.count() + 1, kMostNodesMeasured));
    paging.compactness += share * page_compactness(graph, pages, share);
    rows.resize(round_up(rows.size(), capacity), kNoNode);
    for (const NodeId node : pages.places()) rows.push_back(node == kNoNode ? kNoNode : first + node);
  };
  rows.reserve(2 * whole.adjacency.count());  // what is not used is never resident
  if (is_whole) add(whole.adjacency, 0);
  for (std::size_t i = 1; i < whole.partition_starts.size() && !is_whole; ++i) {
    const NodeId first = whole.partition_starts[i - 1];
    Adjacency inside(whole.partition_starts[i] - first, whole.adjacency.max_degree());
    pool.run("", inside.count(), 4096, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t node = begin; node < end; ++node) {
        for (const NodeId neighbour : whole.adjacency[first + node]) {
          if (neighbour - first < inside.count()) inside.append(node, neighbour - first);
        }
      }
    });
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
  std::string_view placement = settings.graph.placement;
  if (placement != "id" && capacity_at(graph.count(), false) <= 1) {
    note(fmt::format(
        "placement={} is skipped: {}", placement,
        capacity_at(graph.count(), false) == 0 ? "this layout has no pages" : "a page holds only one record"));
    placement = "id";
  }
  const bool keeps_order = placement == "id";
  std::size_t capacity = capacity_at(graph.count(), keeps_order);
  if (capacity <= 1) return {row_range(0, graph.count()), format(graph.count(), keeps_order)};

  context.pool.report("placing", 0, 1);
  Paging paging = place_rows(placement, source, whole, capacity, context.pool);
  // Vacant places can widen the numbers in packed lists, so that a page holds fewer.
  for (std::size_t most = paging.rows.size(); capacity_at(most, keeps_order) < capacity;
       most = std::max(most, paging.rows.size())) {
    capacity = capacity_at(most, keeps_order);
    paging = place_rows(placement, source, whole, capacity, context.pool);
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

/// Codes on the tier are many to a read, so they decide the order, and records follow it.
Arrangement arrange_for_codes(const Source& source, const Graph& graph, std::size_t in_read,
                              const WriteContext& context) {
  const std::string_view chosen = context.settings.graph.placement;
  std::vector<NodeId> rows = place_rows(is_from_outside(chosen) ? chosen : "grown", source, graph,
                                        std::max<std::size_t>(in_read, 1), context.pool)
                                 .rows;
  std::erase(rows, kNoNode);
  return {std::move(rows),
          format_for(source, context.settings, graph.adjacency.max_degree(), graph.adjacency.count(), false)};
}

}  // namespace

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
  const bool is_in_words = has_lists_in_words(settings.graph.layout);
  const bool packs = settings.graph.packs_lists();
  const bool trims = settings.graph.trim_blocks && settings.graph.layout == GraphLayoutType::kPadded;
  return {vector,
          {static_cast<std::uint32_t>(degree), packs ? bits_for(places) : 32, static_cast<std::uint32_t>(places),
           static_cast<std::uint32_t>(neighbour_code_bytes(source.vectors, settings)), is_in_words},
          trims ? kSmallestSector : std::uint32_t{kPageBytes}};
}

Arrangement arrange(const Source& source, const Graph& graph, const WriteContext& context) {
  const GraphOptions& options = context.settings.graph;
  const bool has_pages = options.layout == GraphLayoutType::kPadded || options.layout == GraphLayoutType::kReplicated;
  if (options.code_home == Home::kTier && !options.keeps_order() && !has_pages)
    return arrange_for_codes(source, graph, kPageBytes / kCacheLineBytes, context);
  if (options.code_home == Home::kDram && options.fine_codes == FineCodes::kTier &&
      options.layout != GraphLayoutType::kSplit) {
    const std::size_t fine_bytes = tier_fine_bytes({source.metric, source.vectors.dimension, kCacheLineBytes});
    return arrange_for_codes(source, graph, kPageBytes / std::max<std::size_t>(fine_bytes, 32), context);
  }
  Arrangement arrangement = arrange_in_pages(source, graph, context);
  if (options.layout != GraphLayoutType::kSplit) return arrangement;
  // There the lists lie in the pages as they were placed. The nodes' numbers place only their vectors, which have pages
  // of another capacity, and never move.
  arrangement.owners = std::move(arrangement.rows);
  const std::size_t count = graph.adjacency.count();
  const std::size_t vectors_per_page =
      traits_of_layout(GraphLayoutType::kPadded, arrangement.format.vector_only()).records_per_page;
  const bool keeps_order = options.keeps_order() || vectors_per_page <= 1;
  arrangement.rows =
      keeps_order ? row_range(0, count) : place_rows("grown", source, graph, vectors_per_page, context.pool).rows;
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

}  // namespace tiervec
