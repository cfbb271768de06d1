#include "index/graph/tier_accessor.h"

namespace tiervec {

using Expansion = GraphSearchOptions::Expansion;

TierAccessor::TierAccessor(const StoredGraph& graph)
    : graph_(graph),
      options_(graph.options),
      format_(graph.layout.format()),
      scorer_(graph.codes.quantizer().make_scorer(graph.options.scores_by_run)),
      entry_(graph.entry, graph.codes),
      neighbours_(format_.list.max_degree) {
  if (!graph.codec) return;
  decoded_.resize(graph.dimension);
  float_query_.emplace(graph.metric, ElementType::kFloat32, graph.dimension);
}

Scored TierAccessor::begin(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
  query_ = &query;
  stream_ = &stream;
  results_ = &results;
  margin_ = INFINITY;
  states_.clear();
  seen_.reset(effort * format_.list.max_degree * (options_.expansion == Expansion::kNode ? 1 : 4));
  at_hand_.clear();
  awaited_.clear();
  riding_.clear();
  page_heap_.clear();
  kept_.assign(1, 0);
  arrived_ = unseen_count_ = 0;
  if (float_query_) float_query_->set(bytes_of(query.floats()).data(), ElementType::kFloat32);
  scorer_->prepare(query);
  add_unseen(entry_.run(*scorer_));
  return score_unseen();
}

void TierAccessor::request(Candidate candidate) {
  if (is_hopeless(candidate)) return;
  const NodeId node = candidate.node;
  NodeState& state = states_[node];
  if (state.expanded || std::exchange(state.requested, true)) return;
  if (state.kept_list != 0) return at_hand_.push_back({node});
  if (const std::optional<NodeView> cached = graph_.cache ? graph_.cache->find(node) : std::nullopt) {
    prefetch(cached->list.data(), cached->list.size());
    return at_hand_.push_back(*cached);
  }
  const ByteRange range = graph_.lists.range_of(node);
  if (options_.keeps_pages && is_block_awaited(range)) return riding_.push_back(node);
  stream_->request(graph_.lists.placed, range.offset, range.length);
  awaited_.push_back(node);
  searched_pages_ = false;
}

bool TierAccessor::is_block_awaited(const ByteRange& range) const {
  return std::ranges::any_of(Nodes(awaited_).subspan(arrived_),
                             [&](NodeId other) { return graph_.lists.range_of(other).offset == range.offset; });
}

Scored TierAccessor::next(float bound) {
  if (!at_hand_.empty()) {
    stream_->yield();  // while the lists come
    take_at_hand();
  } else if (!page_heap_.empty() && !std::exchange(searched_pages_, true)) {
    search_kept_pages();
  } else {
    take_arrival(bound);
  }
  stream_->yield();  // while the neighbours' codes come
  return score_unseen();
}

void TierAccessor::take_at_hand() {
  for (const NodeView& node : at_hand_) {
    node.list.empty() ? expand(node.node, kept_list(states_[node.node].kept_list)) : expand(node);
    measure(node);
  }
  at_hand_.clear();
}

Bytes TierAccessor::receive(const PlacedTable& from, NodeId node) {
  const Bytes read = stream_->next();
  return from.patches->ranges().empty() ? read : from.patched(from.range_of(node).offset, read, patched_);
}

void TierAccessor::take_arrival(float bound) {
  const NodeId node = awaited_[arrived_++];
  const Bytes block = receive(graph_.lists, node);
  const NodeView asked = graph_.lists.view(node, block);
  expand(asked);
  measure(asked);
  if (!options_.uses_companions()) return;
  companions_.clear();
  graph_.lists.table->companions(asked.node, block, companions_);
  take_companions(bound);
}

void TierAccessor::rank_companions(float bound) {
  // Most of a page is too far ever to be a candidate, and is best dropped before anything is noted about it. The slack
  // is there because the bound is an estimate, which runs low.
  constexpr float kSlack = 0.25F;
  const float reach = results_->is_range() ? INFINITY : bound + kSlack * std::abs(bound);
  ranked_.clear();
  without_vectors_.clear();
  for (const NodeView& node : companions_) {
    if (node.vector == nullptr) without_vectors_.push_back(node.node);
  }
  graph_.codes.prefetch(without_vectors_);
  const float* estimate = score(without_vectors_).distances;
  for (std::uint32_t i = 0; i < companions_.size(); ++i) {
    const NodeView& node = companions_[i];
    const float distance = node.vector != nullptr ? exact_distance(node.vector) : *estimate++;
    if (distance <= results_->bound()) measure(node);
    if (std::erase(riding_, node.node) > 0) expand(node);
    if (distance > reach) continue;
    NodeState& state = states_[node.node];
    if (node.vector != nullptr) state.note(distance);
    if (!state.expanded && state.kept_list == 0) ranked_.push_back({distance, i});
  }
  std::sort(ranked_.begin(), ranked_.end());
}

void TierAccessor::take_companions(float bound) {
  rank_companions(bound);
  for (std::size_t rank = 0; rank < ranked_.size(); ++rank) {
    const float distance = ranked_[rank].distance;
    const NodeView& node = companions_[ranked_[rank].node];
    if (options_.keeps_pages || node.vector == nullptr) add_unseen({&node.node, 1});
    // Of nodes with vectors, Starling expands the closest few. Of lists alone, Gorgeous expands the candidates.
    if (options_.expansion == Expansion::kPage && (node.vector != nullptr ? rank < page_share() : distance <= bound)) {
      expand(node);
    } else if (options_.keeps_pages) {
      keep(node);
    }
    if (options_.expansion != Expansion::kPagesearch) continue;
    page_heap_.push_back({-distance, node.node});
    std::push_heap(page_heap_.begin(), page_heap_.end());
  }
}

void TierAccessor::keep(const NodeView& node) {
  const Nodes list = format_.list.read(node.list, neighbours_.data());
  states_[node.node].kept_list = kept_.size();
  kept_.push_back(list.size());
  kept_.insert(kept_.end(), list.begin(), list.end());
}

// DiskANN++ goes on until the reads return. A fixed amount of work takes their place here, so that the answer does not
// depend on the device's timing.
void TierAccessor::search_kept_pages() {
  stream_->send();
  for (std::size_t left = page_share() * in_flight(); left > 0 && !page_heap_.empty(); page_heap_.pop_back()) {
    std::pop_heap(page_heap_.begin(), page_heap_.end());
    const NodeState state = states_[page_heap_.back().node];
    if (state.expanded) continue;
    expand(state.node, kept_list(state.kept_list));
    --left;
  }
}

void TierAccessor::expand(const NodeView& node) { expand(node.node, format_.list.read(node.list, neighbours_.data())); }

void TierAccessor::expand(NodeId node, Nodes neighbours) {
  if (!std::exchange(states_[node].expanded, true)) add_unseen(neighbours);
}

void TierAccessor::add_unseen(Nodes nodes) {
  if (unseen_.size() < unseen_count_ + nodes.size()) unseen_.resize(2 * (unseen_count_ + nodes.size()));
  NodeId* added = unseen_.data() + unseen_count_;
  std::size_t count = seen_.sift(nodes, added);
  graph_.codes.prefetch({added, count});
  if (graph_.layout.movable() != nullptr) {
    count = std::remove_if(added, added + count, [&](NodeId node) { return !graph_.is_live(node); }) - added;
  }
  unseen_count_ += count;
}

Scored TierAccessor::score_all() {
  for (NodeId node = 0; node < format_.list.places; ++node) add_unseen({&node, 1});
  return score_unseen();
}

Scored TierAccessor::score(Nodes nodes) {
  if (estimates_.size() < nodes.size()) estimates_.resize(nodes.size());
  scorer_->score(graph_.codes.data(), nodes, estimates_.data());
  return {nodes, estimates_.data()};
}

Scored TierAccessor::score_unseen() { return score({unseen_.data(), std::exchange(unseen_count_, 0)}); }

void TierAccessor::measure(const NodeView& node) {
  if (node.vector == nullptr) return;
  NodeState& state = states_[node.node];
  if (state.measured) return;
  state.note(exact_distance(node.vector));
  const VectorId id = format_.vector.id_of(node.vector, node.node);
  if (id >= 0) results_->offer(state.distance, id);
}

float TierAccessor::exact_distance(const std::byte* vector) {
  if (!graph_.codec) return query_->distance_to(vector);
  graph_.codec->decode(vector, decoded_);
  return float_query_->distance_to(bytes_of(decoded_).data());
}

template <typename Use>
void TierAccessor::read_vectors(Nodes nodes, Use use) {
  const PlacedTable& vectors = graph_.vectors;
  const auto starts_block = [&](std::size_t i) {
    return i == 0 || vectors.range_of(nodes[i]).offset != vectors.range_of(nodes[i - 1]).offset;
  };
  Bytes block;
  for (std::size_t asked = 0, i = 0; i < nodes.size(); ++i) {
    const bool is_new = starts_block(i);
    for (; asked < nodes.size() && is_new; ++asked) {
      if (!starts_block(asked)) continue;
      const ByteRange range = vectors.range_of(nodes[asked]);
      if (!stream_->has_room(range.length)) break;
      stream_->request(vectors.placed, range.offset, range.length);
    }
    if (is_new) block = receive(vectors, nodes[i]);
    use(nodes[i], block, is_new);
  }
}

void TierAccessor::measure_all(std::vector<NodeId>& nodes) {
  std::erase_if(nodes, [&](NodeId node) { return states_[node].measured; });
  std::ranges::sort(nodes);
  read_vectors(nodes, [&](NodeId node, Bytes block, bool is_new) {
    companions_.clear();
    if (is_new && options_.uses_companions()) graph_.vectors.table->companions(node, block, companions_);
    measure(graph_.vectors.view(node, block));
    for (const NodeView& companion : companions_) measure(companion);
  });
}

void TierAccessor::read(Nodes places, ReadStream& stream, const Searcher::Visit& visit) {
  stream_ = &stream;
  std::vector<std::byte> restored(decoded_.size() * sizeof(float));
  read_vectors(places, [&](NodeId place, Bytes block, bool /*is_new*/) {
    const NodeView node = graph_.vectors.view(place, block);
    if (!graph_.is_live(place) || (!node.list.empty() && format_.is_vacant(node))) return;
    const VectorId id = format_.vector.id_of(node.vector, place);
    if (id < 0) return;
    if (!graph_.codec) return visit(place, id, node.vector);
    graph_.codec->decode(node.vector, decoded_);
    from_floats(decoded_, graph_.type, restored.data());
    visit(place, id, restored.data());
  });
}

}  // namespace tiervec
