#include "index/graph/search/vector_reader.h"

namespace tiervec {

VectorReader::VectorReader(const StoredGraph& graph, NodeStates& states) : graph_(graph), states_(states) {
  if (!graph.codec) return;
  decoded_.resize(graph.dimension);
  float_query_.emplace(graph.metric, ElementType::kFloat32, graph.dimension);
}

void VectorReader::begin(const Query& query, ReadStream& stream, Collector& results) {
  query_ = &query;
  stream_ = &stream;
  results_ = &results;
  if (float_query_) float_query_->set(bytes_of(query.floats()).data(), ElementType::kFloat32);
}

float VectorReader::decoded_distance(const std::byte* vector) {
  graph_.codec->decode(vector, decoded_);
  return float_query_->distance_to(bytes_of(decoded_).data());
}

void VectorReader::offer_cached(const VectorCache& cache, Nodes nodes) {
  for (const NodeId node : nodes) {
    const std::optional<NodeView> cached = cache.find(node);
    if (!cached || states_[node].is_exact) continue;
    ++stream_->counts().cache_hits;
    offer(*cached);
  }
}

void VectorReader::read_and_offer(std::vector<NodeId>& nodes) {
  if (graph_.vector_cache) offer_cached(*graph_.vector_cache, nodes);
  std::erase_if(nodes, [&](NodeId node) { return states_[node].is_exact; });
  std::ranges::sort(nodes);
  graph_.vectors.read_blocks(nodes, *stream_, patched_, [&](NodeId node, Bytes block, bool is_new) {
    co_located_.clear();
    if (is_new && graph_.options.uses_co_located()) graph_.vectors.table->co_located(node, block, co_located_);
    offer(graph_.vectors.view(node, block));
    for (const NodeView& other : co_located_) {
      if (other.has_vector()) offer(other);
    }
  });
}

void VectorReader::read(Nodes places, ReadStream& stream, const Searcher::Visit& visit) {
  const RecordFormat& format = graph_.vectors.table->format();
  std::vector<std::byte> restored(decoded_.size() * sizeof(float));
  graph_.vectors.read_blocks(places, stream, patched_, [&](NodeId place, Bytes block, bool /*is_new*/) {
    const NodeView node = graph_.vectors.view(place, block);
    if (!graph_.is_live(place) || (format.has_list() && format.is_vacant(node))) return;
    const VectorId id = format.vector.id_of(node.vector, place);
    if (id < 0) return;
    if (!graph_.codec) return visit(place, id, node.vector);
    graph_.codec->decode(node.vector, decoded_);
    from_floats(decoded_, graph_.type, restored.data());
    visit(place, id, restored.data());
  });
}

}  // namespace tiervec
