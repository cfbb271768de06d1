#include "index/graph/write/warm_up.h"

#include "core/math/sample.h"
#include "index/proximity/memory_search.h"

namespace tiervec {
namespace {

constexpr std::size_t kWarmUpQueries = 100;
constexpr std::size_t kWarmUpEffort = 100;
constexpr std::size_t kPercentHeld = 98;

/// The least value has rank 1.
std::size_t rank_among(std::span<const float> values, std::size_t candidate) {
  return 1 + std::ranges::count_if(values, [&](float other) { return other < values[candidate]; });
}

/// For each true neighbour, the least threshold at which the rule reads it.
std::vector<std::size_t> ranks_of_neighbours(const WarmUpQuery& query, FilterRule rule) {
  std::vector<std::vector<float>> rankings = query.estimates;
  for (; rule == FilterRule::kSum && rankings.size() > 1; rankings.pop_back())
    std::ranges::transform(rankings[0], rankings.back(), rankings[0].begin(), std::plus());
  std::vector<std::uint32_t> neighbours = row_range(0, query.distances.size());
  std::ranges::stable_sort(neighbours, {}, [&](std::uint32_t candidate) { return query.distances[candidate]; });
  std::vector<std::size_t> ranks(std::min(kWarmUpNeighbours, neighbours.size()), SIZE_MAX);
  for (const std::vector<float>& ranking : rankings) {
    for (std::size_t i = 0; i < ranks.size(); ++i) ranks[i] = std::min(ranks[i], rank_among(ranking, neighbours[i]));
  }
  return ranks;
}

/// Estimates a query's distances to rows of the source, by one set of codes.
class RowScorer {
 public:
  RowScorer(const Quantizer& quantizer, WrittenCodes codes, const PlacedNodes& nodes)
      : scorer_(quantizer.make_scorer()), codes_(std::move(codes)), nodes_(nodes) {}

  void prepare(const Query& query) { scorer_->prepare(query); }
  void operator()(Nodes rows, float* out) {
    scorer_->score(codes_.gather(nodes_.places_of(rows), room_).data(), row_range(0, rows.size()), out);
  }

 private:
  std::unique_ptr<CodeScorer> scorer_;
  WrittenCodes codes_;
  const PlacedNodes& nodes_;
  std::vector<std::byte> room_;
};

}  // namespace

std::size_t rerank_threshold_of(std::span<const WarmUpQuery> queries, FilterRule rule) {
  std::vector<std::size_t> needs;  // of each query, or under the sum rule of each neighbour
  for (const WarmUpQuery& query : queries) {
    const std::vector<std::size_t> ranks = ranks_of_neighbours(query, rule);
    if (rule == FilterRule::kSum) {
      needs.insert(needs.end(), ranks.begin(), ranks.end());
    } else if (!ranks.empty()) {
      needs.push_back(std::ranges::max(ranks));
    }
  }
  if (needs.empty()) return kWarmUpNeighbours;
  std::ranges::sort(needs);
  return std::max(kWarmUpNeighbours, needs[divide_up(kPercentHeld * needs.size(), 100) - 1]);
}

std::size_t warm_up(const Source& source, const Graph& graph, const PlacedNodes& nodes,
                    std::span<const std::shared_ptr<const Quantizer>> quantizers, const WriteContext& context) {
  const VectorView& vectors = source.vectors;
  std::vector<RowScorer> scorers;
  scorers.reserve(quantizers.size());
  for (const std::shared_ptr<const Quantizer>& quantizer : quantizers)
    scorers.emplace_back(*quantizer, WrittenCodes(context.segment, scorers.empty() ? "" : Codes::kFilter), nodes);
  Query query(source.metric, vectors.type, vectors.dimension);
  MemorySearch search;
  std::vector<WarmUpQuery> queries;
  for (const NodeId row : sample_rows(vectors.count, kWarmUpQueries, context.settings.seed)) {
    query.set(row_of(vectors, row), vectors.type);
    for (RowScorer& scorer : scorers) scorer.prepare(query);
    search.run(graph.adjacency, {&graph.medoid, 1}, kWarmUpEffort, std::ref(scorers[0]));
    std::vector<NodeId> candidates;
    WarmUpQuery& found = queries.emplace_back();
    for (std::size_t i = 0; i < search.closest().size(); ++i) {
      const NodeId candidate = search.closest()[i].node;
      if (candidate == row) continue;
      candidates.push_back(candidate);
      found.distances.push_back(query.distance_to(row_of(vectors, candidate)));
    }
    for (RowScorer& scorer : scorers) scorer(candidates, found.estimates.emplace_back(candidates.size()).data());
  }
  return rerank_threshold_of(queries, context.settings.graph.filter_rule);
}

}  // namespace tiervec
