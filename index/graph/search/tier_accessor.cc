#include "index/graph/search/tier_accessor.h"

namespace tiervec {

void TierAccessor::begin(ReadStream& stream) {
  stream_ = &stream;
  limit_.reset();
  cache_hits_.clear();
  kept_hits_.clear();
  awaited_.clear();
  arrived_ = 0;
  pages_.begin();
}

void TierAccessor::request(Candidate candidate) {
  if (!admits(candidate)) return;
  const NodeId node = candidate.node;
  NodeState& state = states_[node];
  if (state.is_expanded || std::exchange(state.is_requested, true)) return;
  if (graph_.resident) graph_.resident->prefetch_row(node);
  if (graph_.resident || state.is_kept) return kept_hits_.push_back(node);
  if (const std::optional<NodeView> cached = graph_.cache ? graph_.cache->find(node) : std::nullopt) {
    prefetch(cached->list.data(), cached->list.size());
    ++stream_->counts().cache_hits;
    return cache_hits_.push_back(*cached);
  }
  const ByteRange range = graph_.lists.range_of(node);
  if (graph_.options.keeps_pages() && is_block_awaited(range)) return pages_.coalesce(node);
  stream_->request(graph_.lists.placed, range.offset, range.length);
  awaited_.push_back(node);
  has_searched_kept_ = false;
}

bool TierAccessor::is_block_awaited(const ByteRange& range) const {
  return std::ranges::any_of(Nodes(awaited_).subspan(arrived_),
                             [&](NodeId other) { return graph_.lists.range_of(other).offset == range.offset; });
}

Scored TierAccessor::next(float bound) {
  if (graph_.tier_codes) {
    // Reads arrive in the order of their requests, so the lists come before any code is asked for.
    take_hits();
    while (in_flight() > 0) take_arrival(bound);
    return neighbours_.score_unvisited();
  }
  if (!cache_hits_.empty() || !kept_hits_.empty()) {
    take_hits();
  } else if (pages_.can_search_kept() && !std::exchange(has_searched_kept_, true)) {
    stream_->send();
    pages_.search_kept(in_flight());
  } else {
    take_arrival(bound);
  }
  stream_->yield_briefly();  // while the neighbours' codes come
  return neighbours_.score_unvisited();
}

void TierAccessor::take(const NodeView& node) {
  neighbours_.expand(node);
  if (node.has_vector()) vectors_.offer(node);
}

void TierAccessor::take_hits() {
  if (graph_.resident || !cache_hits_.empty()) stream_->yield_briefly();  // while their lists come
  for (const NodeView& node : cache_hits_) take(node);
  for (const NodeId node : kept_hits_)
    graph_.resident ? neighbours_.expand(node, (*graph_.resident)[node]) : pages_.expand_kept(node);
  cache_hits_.clear();
  kept_hits_.clear();
}

void TierAccessor::take_arrival(float bound) {
  const NodeId node = awaited_[arrived_++];
  const Bytes block = graph_.lists.receive(node, *stream_, patched_);
  take(graph_.lists.view(node, block));
  if (graph_.options.uses_co_located()) pages_.take(node, block, bound);
}

}  // namespace tiervec
