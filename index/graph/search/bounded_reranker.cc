#include "index/graph/search/bounded_reranker.h"

namespace tiervec {
namespace {

/// An overflow's NaN becomes infinite.
Estimate ordered(const Estimate& estimate) {
  return {std::min(INFINITY, estimate.distance), std::min(INFINITY, estimate.error)};
}

}  // namespace

void BoundedReranker::run(const Frontier& frontier, float deviations) {
  estimate(frontier);
  if (graph_.fine_table) read_fine_codes(deviations + 1);  // they cost less than vectors, so more are read
  graph_.estimates_distances ? read_doubtful_answers(deviations) : read_possible_answers(deviations);
}

void BoundedReranker::estimate(const Frontier& frontier) {
  codes_.levels_of(frontier, levels_);
  estimates_.resize(frontier.size());
  codes_.scorer().refine(levels_, estimates_.data());
  Collector& results = vectors_.results();
  const bool looks_at_ids = graph_.has_ids && results.is_confined();
  ranked_.clear();
  for (std::size_t i = 0; i < frontier.size(); ++i) {
    const NodeState& state = states_[frontier[i].node];
    const Estimate estimate = state.is_exact ? Estimate{state.distance, 0} : ordered(estimates_[i]);
    if (looks_at_ids && !results.takes(graph_.id_of(state.node), state.node)) {
      results.offer(estimate.distance, graph_.id_of(state.node), state.node);  // to be counted as refused
    } else if (!looks_at_ids || !results.has_kept(graph_.id_of(state.node))) {
      ranked_.push_back({state.node, estimate, levels_[i].coarse});
    }
  }
  sort();
}

void BoundedReranker::sort() {
  std::ranges::sort(ranked_, {}, [](const Ranked& one) { return std::pair(one.estimate.distance, one.node); });
}

// The coarse level rules out those that it can, and the rest get their fine codes from the tier.
void BoundedReranker::read_fine_codes(float deviations) {
  const std::size_t k = vectors_.results().k();
  if (ranked_.size() <= k) return;
  const auto farthest = [&](const Ranked& one) { return one.estimate.distance + deviations * one.estimate.error; };
  std::ranges::nth_element(ranked_, ranked_.begin() + static_cast<std::ptrdiff_t>(k - 1), {}, farthest);
  const float border = std::min(farthest(ranked_[k - 1]), vectors_.results().bound());
  std::erase_if(ranked_,
                [&](const Ranked& one) { return one.estimate.distance - deviations * one.estimate.error > border; });
  std::ranges::sort(ranked_, {}, &Ranked::node);
  chosen_.clear();
  for (const Ranked& one : ranked_) {
    if (!states_[one.node].is_exact) chosen_.push_back(one.node);
  }
  auto next = ranked_.begin();
  graph_.fine_codes.read_blocks(chosen_, vectors_.stream(), patched_, [&](NodeId node, Bytes block, bool /*is_new*/) {
    next = std::ranges::find(next, ranked_.end(), node, &Ranked::node);
    const CodeLevels levels{next->coarse, graph_.fine_codes.view(node, block).vector};
    codes_.scorer().refine({&levels, 1}, &next->estimate);
    next->estimate = ordered(next->estimate);
  });
  sort();
}

// Each round of reads can only lower the k-th distance, and so rule out more of the rest.
void BoundedReranker::read_possible_answers(float deviations) {
  const Collector& results = vectors_.results();
  std::size_t round = results.k();
  for (std::size_t next = 0; next < ranked_.size(); round = std::max(divide_up(results.k(), 2), next / 4)) {
    chosen_.clear();
    for (; next < ranked_.size() && chosen_.size() < round; ++next) {
      const Estimate& estimate = ranked_[next].estimate;
      if (!(estimate.distance - deviations * estimate.error > results.bound())) chosen_.push_back(ranked_[next].node);
    }
    vectors_.read_and_offer(chosen_);
  }
}

// A candidate is in doubt if its error could take it across the border between the k-th estimate and the next.
void BoundedReranker::read_doubtful_answers(float deviations) {
  Collector& results = vectors_.results();
  chosen_.clear();
  if (ranked_.size() > results.k()) {
    const float border = (ranked_[results.k() - 1].estimate.distance + ranked_[results.k()].estimate.distance) / 2;
    for (const auto& [node, estimate, coarse] : ranked_) {
      if (estimate.distance - deviations * estimate.error > results.bound()) continue;
      if (!(std::abs(estimate.distance - border) >= deviations * estimate.error)) chosen_.push_back(node);
    }
  }
  for (const Ranked& one : std::span(ranked_).first(std::min(ranked_.size(), results.k()))) graph_.expect_id(one.node);
  vectors_.read_and_offer(chosen_);
  const float least = graph_.metric == Metric::kInnerProduct ? -INFINITY : 0;
  for (const auto& [node, estimate, coarse] : ranked_) {
    if (estimate.distance > results.bound()) return;
    if (!states_[node].is_exact) results.offer(std::max(estimate.distance, least), graph_.id_of(node), node);
  }
}

}  // namespace tiervec
