#include "index/graph/write/unpack.h"

#include "core/base/parallel_sort.h"
#include "index/graph/stored/stored_graph.h"
#include "index/graph/write/fit_to_queries.h"
#include "index/graph/write/memory_plan.h"
#include "index/graph/write/out_of_core.h"
#include "index/graph/write/write.h"
#include "index/segment/merged_rows.h"

namespace tiervec {
namespace {

/// Visits the nodes with their vectors in the index's element type.
void for_each_node(const SegmentFiles& files, const Settings& settings, const GraphLayout& layout,
                   const ScanPolicy& scan, const std::function<void(NodeId, const NodeData&)>& visit) {
  const std::optional<ScalarCodec> codec = load_codec(files, settings, layout.format());
  std::vector<float> values(files.manifest().dimension);
  std::vector<std::byte> restored(values.size() * sizeof(float));
  layout.for_each(files, scan, [&](NodeId place, const NodeData& node) {
    if (!codec) return visit(place, node);
    codec->decode(node.vector, values);
    from_floats(values, files.manifest().type, restored.data());
    visit(place, {restored.data(), node.id, node.neighbours});
  });
}

void rewrite_out_of_core(const SegmentFiles& from, const Settings& from_settings, const GraphLayout& layout, Graph old,
                         const Delta& delta, const WriteContext& context) {
  MergedRows rows(from, delta, context.workspace);
  std::vector<NodeId> place_of_row;
  bool has_changed = delta.size() > 0;
  place_of_row.reserve(from.count());
  for_each_node(from, from_settings, layout, {.pool = context.pool}, [&](NodeId place, const NodeData& node) {
    old.adjacency.assign(place, node.neighbours);
    if (rows.offer(node.id, node.vector)) return place_of_row.push_back(place);
    has_changed = true;
  });
  const Source source = rows.finish(context.pool);
  if (!has_changed) return write_out_of_core(source, old, std::move(place_of_row), context);
  if (!rows.is_mostly_new()) return merge_out_of_core(source, std::move(old), std::move(place_of_row), context);
  old = {};
  place_of_row = std::vector<NodeId>();
  build_out_of_core(source, context);
}

}  // namespace

void for_each_graph_vector(const SegmentFiles& files, const Settings& settings, const ScanPolicy& scan,
                           const std::function<void(VectorId, const std::byte*)>& visit) {
  for_each_node(files, settings, GraphLayout(files, settings.graph.layout), scan, [&](NodeId, const NodeData& node) {
    if (node.id != kNoId) visit(node.id, node.vector);
  });
}

void rewrite_graph(const SegmentFiles& from, const Settings& from_settings, const Delta& delta,
                   const WriteContext& context) {
  if (from_settings.graph.scalar_bytes() && context.settings.graph.storage != from_settings.graph.storage) {
    refuse("an index with storage={} no longer has its exact vectors; build from the data",
           name_in(kStorages, from_settings.graph.storage));
  }
  const GraphLayout layout(from, from_settings.graph.layout);
  const std::size_t places = layout.format().list.places;
  const std::size_t vector_bytes = from.manifest().vector_bytes();
  const std::vector<NodeId> entries = EntryPoints::load_nodes(from, places);
  Graph old{Adjacency(places, layout.format().list.max_degree, context.workspace), entries.empty() ? 0 : entries[0]};
  if (context.workspace.is_bounded())
    return rewrite_out_of_core(from, from_settings, layout, std::move(old), delta, context);
  Mapping vectors = Mapping::anonymous(places * vector_bytes);
  std::vector<std::pair<VectorId, NodeId>> by_id;
  for_each_node(from, from_settings, layout, {.pool = context.pool}, [&](NodeId place, const NodeData& node) {
    old.adjacency.assign(place, node.neighbours);
    std::memcpy(vectors.data() + place * vector_bytes, node.vector, vector_bytes);
    by_id.emplace_back(node.id, place);
  });

  // Rows go back to the order of their ids, so that a layout does not depend on the one before it.
  parallel_sort(std::span(by_id), context.pool);
  MergedRows rows(from, delta, context.workspace);
  std::vector<NodeId> place_of_row;
  for (const auto& [id, place] : by_id) {
    context.pool.pace();
    if (rows.offer(id, vectors.data() + place * vector_bytes)) place_of_row.push_back(place);
  }
  vectors = {};
  const Source source = rows.finish(context.pool);
  if (rows.is_mostly_new() || place_of_row.empty()) {
    return write_graph(source, build_fitted_graph(source, context), {}, context);
  }
  const bool keeps_codes = context.settings.seed == from_settings.seed &&
                           steering_choice(context.settings) == steering_choice(from_settings) &&
                           context.settings.graph.filter_rule == from_settings.graph.filter_rule;
  write_graph(source, consolidate_fitted_graph(source, old, place_of_row, delta.size() > 0, context),
              {keeps_codes ? &from : nullptr, place_of_row}, context);
}

}  // namespace tiervec
