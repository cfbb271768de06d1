#include "index/graph/search/page_expander.h"

namespace tiervec {

void PageExpander::begin() {
  coalesced_.clear();
  kept_.clear();
  kept_heap_.clear();
}

std::size_t PageExpander::page_share() const {
  return static_cast<std::size_t>(std::ceil(graph_.options.page_ratio * static_cast<double>(co_located_.size())));
}

void PageExpander::rank(float bound) {
  // Most of a page is too far ever to be a candidate, and is best dropped before anything is noted about it. The slack
  // is there because the bound is an estimate, which runs low.
  constexpr float kSlack = 0.25F;
  const Collector& results = vectors_.results();
  const float reach =
      results.is_range() || !graph_.options.skip_far_nodes ? INFINITY : bound + kSlack * std::abs(bound);
  ranked_.clear();
  without_vectors_.clear();
  for (const NodeView& node : co_located_) {
    if (!node.has_vector()) without_vectors_.push_back(node.node);
  }
  if (!without_vectors_.empty()) neighbours_.expect(without_vectors_);
  const float* estimate = without_vectors_.empty() ? nullptr : neighbours_.score(without_vectors_).distances;
  for (std::uint32_t i = 0; i < co_located_.size(); ++i) {
    const NodeView& node = co_located_[i];
    const float distance = node.has_vector() ? vectors_.exact_distance(node) : *estimate++;
    if (node.has_vector() && distance <= results.bound()) vectors_.offer(node);
    if (std::erase(coalesced_, node.node) > 0) neighbours_.expand(node);
    if (distance > reach) continue;
    NodeState& state = states_[node.node];
    if (node.has_vector()) state.set_exact(distance);
    if (!state.is_expanded && !state.is_kept) ranked_.push_back({distance, i});
  }
  std::sort(ranked_.begin(), ranked_.end());
}

void PageExpander::take(NodeId asked, Bytes block, float bound) {
  const GraphOptions& options = graph_.options;
  co_located_.clear();
  graph_.lists.table->co_located(asked, block, co_located_);
  rank(bound);
  for (std::size_t place = 0; place < ranked_.size(); ++place) {
    const float distance = ranked_[place].distance;
    const NodeView& node = co_located_[ranked_[place].node];
    if (options.keeps_pages() || !node.has_vector()) neighbours_.add_unvisited({&node.node, 1});
    // Of nodes with vectors, Starling expands the closest few. Of lists alone, Gorgeous expands the candidates.
    if (options.expansion == Expansion::kPage && (node.has_vector() ? place < page_share() : distance <= bound)) {
      neighbours_.expand(node);
    } else if (options.keeps_pages()) {
      keep(node);
    }
    if (options.expansion != Expansion::kPagesearch) continue;
    kept_heap_.push_back({-distance, node.node});
    std::push_heap(kept_heap_.begin(), kept_heap_.end());
  }
}

void PageExpander::keep(const NodeView& node) {
  const Nodes list = neighbours_.unpack(node);
  NodeState& state = states_[node.node];
  state.is_kept = true;
  state.kept_at = kept_.size();
  kept_.push_back(list.size());
  kept_.insert(kept_.end(), list.begin(), list.end());
}

void PageExpander::expand_kept(NodeId node) {
  const std::uint32_t at = states_[node].kept_at;
  neighbours_.expand(node, {kept_.data() + at + 1, kept_[at]});
}

// DiskANN++ goes on until the reads return. A fixed amount of work takes their place here, so that the answer does not
// depend on the device's timing.
void PageExpander::search_kept(std::size_t reads) {
  for (std::size_t left = page_share() * reads; left > 0 && !kept_heap_.empty(); kept_heap_.pop_back()) {
    std::pop_heap(kept_heap_.begin(), kept_heap_.end());
    if (states_[kept_heap_.back().node].is_expanded) continue;
    expand_kept(kept_heap_.back().node);
    --left;
  }
}

}  // namespace tiervec
