#include "index/graph/search/reranker.h"

#include "core/math/moments.h"

namespace tiervec {

Reranker::Reranker(const StoredGraph& graph, NodeStates& states, CodeReader& codes, VectorReader& vectors)
    : graph_(graph), states_(states), vectors_(vectors) {
  if (graph.filter_codes) filter_ = graph.filter_codes->quantizer().make_scorer(graph.options.scoring);
  if (graph.knows_errors()) bounded_.emplace(graph, states, codes, vectors);
}

// A finer estimate costs far less than an expansion, so more candidates get one than are expanded.
std::size_t Reranker::candidates_for(Rerank method, std::size_t effort) const {
  return method == Rerank::kAdaptive && bounded_ ? 2 * effort : effort;
}

void Reranker::prepare(Rerank method, std::size_t effort, Frontier& frontier) const {
  const bool sums = method == Rerank::kThreeStage && filter_ && graph_.options.filter_rule == FilterRule::kSum;
  frontier.reset(candidates_for(method, effort), sums);
  frontier.expand_at_most(effort);
}

void Reranker::run(Rerank method, const Query& query, Frontier& frontier) {
  vectors_.stream().enter(Phase::kRerank);
  // Deleted vectors may come before the answers.
  const auto at_least_k = [&](double count) {
    return std::min(frontier.size(), std::max(static_cast<std::size_t>(std::ceil(count)), vectors_.results().rank()));
  };
  switch (method) {
    case Rerank::kAsRead:
      return read_best(frontier, frontier.size());
    case Rerank::kTwoStage:
      return read_best(frontier, at_least_k(graph_.options.rerank_ratio * static_cast<double>(frontier.capacity())));
    case Rerank::kThreeStage: {
      const std::size_t count = at_least_k(three_stage_count(frontier));
      if (!filter_ || count == 0) return read_best(frontier, count);
      return graph_.options.filter_rule == FilterRule::kUnion ? read_union_of_best(query, frontier, count)
                                                              : read_best_by_sum(query, frontier, count);
    }
    case Rerank::kAdaptive: {
      // A higher effort allows for a rarer error.
      constexpr float kLeastDeviations = 0.3F;
      constexpr float kDeviationsPerLog = 0.7F;
      const float breadth = static_cast<float>(frontier.breadth()) / static_cast<float>(vectors_.results().k());
      const float deviations = kLeastDeviations + kDeviationsPerLog * std::log(breadth);
      return bounded_ ? bounded_->run(frontier, deviations) : read_within_seen_errors(frontier, deviations);
    }
  }
}

void Reranker::read_best(const Frontier& frontier, std::size_t count) {
  vectors_.stream().enter(Phase::kRerank);
  chosen_.resize(count);
  for (std::size_t i = 0; i < count; ++i) chosen_[i] = frontier[i].node;
  vectors_.read_and_offer(chosen_);
}

// DGAI's rule for how many of the best candidates are worth the read of a vector.
double Reranker::three_stage_count(const Frontier& frontier) const {
  const auto length = static_cast<double>(frontier.capacity());
  const auto threshold = static_cast<double>(graph_.rerank_threshold * vectors_.results().k()) / kWarmUpNeighbours;
  return length <= threshold ? length : threshold * (1 + std::log10(length / threshold));
}

// The best k are read first, and show how far off this query's estimates are. Of the rest, only those are read that
// such an error could make answers.
void Reranker::read_within_seen_errors(const Frontier& frontier, float deviations) {
  constexpr std::size_t kLeastErrors = 8;
  const Collector& results = vectors_.results();
  std::size_t count = std::min(frontier.size(), std::max(results.k(), kLeastErrors));
  read_best(frontier, count);
  Moments errors;
  for (std::size_t i = 0; i < count; ++i) errors.add(frontier[i].distance - states_[frontier[i].node].distance);

  const float reach = results.bound() + errors.mean() + deviations * errors.deviation();
  while (count < frontier.size() && !(frontier[count].distance > reach)) ++count;
  read_best(frontier, count);
}

Scored Reranker::score_by_filter(const Query& query, const Frontier& frontier) {
  chosen_.resize(frontier.size());
  for (std::size_t i = 0; i < chosen_.size(); ++i) chosen_[i] = frontier[i].node;
  graph_.filter_codes->prefetch(chosen_);
  filter_->prepare(query);
  estimates_.resize(chosen_.size());
  filter_->score(graph_.filter_codes->data(), chosen_, estimates_.data());
  return {chosen_, estimates_.data()};
}

// The two sets of codes err independently, so a true neighbour is seldom ranked low by both.
void Reranker::read_union_of_best(const Query& query, const Frontier& frontier, std::size_t count) {
  ranked_.reset(count);
  ranked_.offer(score_by_filter(query, frontier));
  chosen_.resize(count);
  for (std::size_t i = 0; i < ranked_.size(); ++i) chosen_.push_back(ranked_[i].node);
  std::ranges::sort(chosen_);
  chosen_.erase(std::unique(chosen_.begin(), chosen_.end()), chosen_.end());
  vectors_.read_and_offer(chosen_);
}

// The sum of independent estimates ranks better than either. Scoring costs no read, so the best of those that were
// never expanded are ranked too.
void Reranker::read_best_by_sum(const Query& query, Frontier& frontier, std::size_t count) {
  frontier.grow();
  frontier.grow();
  const Scored sums = score_by_filter(query, frontier);
  for (std::size_t i = 0; i < frontier.size(); ++i) estimates_[i] += frontier[i].distance;
  ranked_.reset(count);
  ranked_.offer(sums);
  read_best(ranked_, ranked_.size());
}

}  // namespace tiervec
