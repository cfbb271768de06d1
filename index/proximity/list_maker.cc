#include "index/proximity/list_maker.h"

namespace tiervec {

Nodes ListMaker::choose(NodeId node, Nodes candidates, const BytePoints& points) {
  // Hashing drops some good edges too, so it is kept for hubs.
  constexpr std::size_t kMostForEachEdge = 12;
  distances_.resize(candidates.size());
  points.distances(node, candidates, distances_.data());
  scored_.resize(candidates.size());
  for (std::size_t i = 0; i < candidates.size(); ++i) scored_[i] = {distances_[i], candidates[i]};
  if (scored_.size() > kMostForEachEdge * rule_.degree) keep_nearest_in_each_direction(points.matrix(), node);
  sort();
  open(points.matrix());
  // The rule is Pruner's: the edges that the strictest one keeps come first.
  scored_.clear();
  for (const float alpha : {1.0F, rule_.alpha}) {
    for (std::size_t i = 0; i < open_.size && scored_.size() < rule_.degree;) {
      if (open_.nearest[i] * alpha < open_.own[i]) {
        ++i;
        continue;
      }
      scored_.push_back({open_.own[i], open_.rows[i]});
      if (scored_.size() < rule_.degree) close_covered(points.matrix(), i, rule_.alpha, open_);
    }
  }
  sort();
  chosen_.resize(scored_.size());
  std::ranges::transform(scored_, chosen_.begin(), &Candidate::node);
  return chosen_;
}

void ListMaker::open(const ByteMatrix& points) {
  open_.size = scored_.size();
  if (const std::size_t room = open_.size + OpenCandidates::kSpare; open_.rows.size() < room) {
    for (auto* words : {&open_.rows, &open_.dots}) words->resize(room);
    for (auto* floats : {&open_.scales, &open_.squares, &open_.own, &open_.nearest}) floats->resize(room);
  }
  std::fill_n(&open_.rows[open_.size], OpenCandidates::kSpare, 0);
  for (std::size_t i = 0; i < open_.size; ++i) {
    const ByteTerms& terms = points.terms[open_.rows[i] = scored_[i].node];
    open_.scales[i] = terms.scale;
    open_.squares[i] = terms.squares;
    open_.own[i] = std::max(scored_[i].distance, std::numeric_limits<float>::min());
    open_.nearest[i] = INFINITY;
  }
}

// PiPNN's pruning by hashed direction. The points were turned at random, so the signs of a few coordinates of an edge
// are those of random projections.
void ListMaker::keep_nearest_in_each_direction(const ByteMatrix& points, NodeId node) {
  const std::size_t bits = std::bit_width(rule_.degree) + 4;
  const std::size_t step = points.width / bits;
  const auto coordinate = [&](NodeId point, std::size_t bit) {
    return points.terms[point].scale * static_cast<float>(points.row(point)[bit * step] - kByteZero);
  };
  spare_.assign(std::size_t{1} << bits, {INFINITY, kNoNode});
  for (const Candidate& candidate : scored_) {
    std::size_t hash = 0;
    for (std::size_t bit = 0; bit < bits; ++bit)
      hash = 2 * hash + (coordinate(candidate.node, bit) > coordinate(node, bit) ? 1 : 0);
    spare_[hash] = std::min(spare_[hash], candidate);
  }
  scored_.clear();
  std::ranges::copy_if(spare_, std::back_inserter(scored_), [](Candidate one) { return one.node != kNoNode; });
}

// Up to a few hundred, comparing all pairs takes less than the branches of a sort.
void ListMaker::sort() {
  constexpr std::int32_t kMostRanked = 512;
  if (scored_.size() > kMostRanked) return std::sort(scored_.begin(), scored_.end());
  keys_.resize(round_up(scored_.size(), kRankBlock));
  ranks_.resize(keys_.size());
  for (std::int32_t i = 0; i < std::ssize(scored_); ++i)
    keys_[i] = (std::bit_cast<std::int32_t>(scored_[i].distance) & -kMostRanked) | i;
  rank_keys(std::span(keys_).first(scored_.size()), ranks_.data());
  spare_.resize(scored_.size());
  for (std::size_t i = 0; i < scored_.size(); ++i) spare_[ranks_[i]] = scored_[i];
  scored_.swap(spare_);
}

}  // namespace tiervec
