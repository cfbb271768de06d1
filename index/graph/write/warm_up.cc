#include "index/graph/write/warm_up.h"

#include <numeric>

#include "core/math/sample.h"
#include "index/proximity/memory_search.h"

namespace tiervec {

std::size_t warm_up(const Source& source, const Graph& graph,
                    std::span<const std::shared_ptr<const Quantizer>> quantizers, std::uint64_t seed) {
  constexpr std::size_t kQueries = 100;
  constexpr std::size_t kCandidates = 100;
  constexpr double kShareHeld = 0.98;
  const VectorView& vectors = source.vectors;
  Query query(source.metric, vectors.type, vectors.dimension);
  MemorySearch search;
  std::vector<std::size_t> ranks;  // of each true neighbour, by the sum of the quantizers' estimates
  for (const NodeId row : sample_rows(vectors.count, kQueries, seed)) {
    query.set(row_of(vectors, row), vectors.type);
    search.run(graph.adjacency, {&graph.medoid, 1}, kCandidates, [&](Nodes nodes, float* out) {
      for (const NodeId node : nodes) *out++ = query.distance_to(row_of(vectors, node));
    });
    std::vector<std::byte> candidates;  // nearest first
    for (std::size_t i = 0; i < search.closest().size(); ++i) {
      const std::byte* vector = row_of(vectors, search.closest()[i].node);
      if (search.closest()[i].node != row) candidates.insert(candidates.end(), vector, vector + row_bytes(vectors));
    }
    std::vector<std::uint32_t> places(candidates.size() / row_bytes(vectors));
    std::iota(places.begin(), places.end(), 0);
    std::vector<float> sums(places.size());
    for (const std::shared_ptr<const Quantizer>& quantizer : quantizers) {
      std::vector<std::byte> codes(places.size() * quantizer->code_bytes() + kCacheLineBytes);
      quantizer->encode({candidates.data(), places.size(), vectors.dimension, vectors.type}, codes.data());
      std::vector<float> estimates(places.size());
      const std::unique_ptr<CodeScorer> scorer = quantizer->make_scorer();
      scorer->prepare(query);
      scorer->score(codes.data(), places, estimates.data());
      std::ranges::transform(sums, estimates, sums.begin(), std::plus());
    }
    for (std::size_t i = 0; i < std::min(kWarmUpNeighbours, sums.size()); ++i) {
      ranks.push_back(1 + std::ranges::count_if(sums, [&](float other) { return other < sums[i]; }));
    }
  }
  if (ranks.empty()) return kWarmUpNeighbours;
  std::ranges::sort(ranks);
  return std::max(kWarmUpNeighbours, ranks[static_cast<std::size_t>(kShareHeld * static_cast<double>(ranks.size()))]);
}

}  // namespace tiervec
