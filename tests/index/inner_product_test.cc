// Graphs under the inner product, graphs fitted to sample queries, and the precision of a build's points.
#include <random>

#include "core/math/sample.h"
#include "index/graph/write/fit_to_queries.h"
#include "index/proximity/memory_search.h"
#include "index/proximity/points/build_vectors.h"
#include "index/proximity/points/point_map.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

constexpr std::size_t kSkewedDimension = 32;

/// Normal around `offset`, in rows whose lengths differ by up to `spread` times. Column j is `decay` times as wide as
/// the one before.
test::Vectors skewed_vectors(std::size_t count, unsigned seed, float offset, float spread, float decay = 1) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values;
  for (std::size_t row = 0; row < count; ++row) {
    float width = std::pow(spread, std::uniform_real_distribution<float>()(random));
    for (std::size_t j = 0; j < kSkewedDimension; ++j, width *= decay)
      values.push_back(width * (offset + normal(random)));
  }
  return {values, kSkewedDimension};
}

/// Rows within about `width` of eight centres that are about 1,000 apart.
test::Vectors tight_groups(std::size_t count, unsigned seed, float width) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal(0, width);
  std::vector<float> values;
  for (std::size_t row = 0; row < count; ++row) {
    for (std::size_t j = 0; j < 3; ++j) values.push_back(((row >> j & 1) != 0 ? 700.0F : -300.0F) + normal(random));
  }
  return {values, 3};
}

/// The share of the true ten that a search by exact distances finds.
class ExactRecall {
 public:
  ExactRecall(const test::Vectors& base, const test::Vectors& queries, Metric metric) {
    for (std::size_t query = 0; query < queries.count(); ++query) {
      std::vector<float>& ranks = ranks_.emplace_back(base.count());
      const auto truth = test::brute_force(base, queries.row(query), metric);
      for (std::size_t rank = 0; rank < truth.size(); ++rank) ranks[truth[rank].second] = static_cast<float>(rank);
    }
  }

  double of(const Graph& graph, std::size_t effort) const {
    MemorySearch search;
    double hits = 0;
    for (const std::vector<float>& ranks : ranks_) {
      search.run(graph.adjacency, {&graph.medoid, 1}, effort, [&](Nodes nodes, float* out) {
        for (const NodeId node : nodes) *out++ = ranks[node];
      });
      for (std::size_t i = 0; i < 10; ++i) hits += search.closest()[i].distance < 10 ? 1 : 0;
    }
    return hits / static_cast<double>(10 * ranks_.size());
  }

 private:
  std::vector<std::vector<float>> ranks_;
};

TEST(InnerProductGraph, ServesQueriesLikeAndUnlikeTheVectorsWhateverTheirLengths) {
  for (const float spread : {1.0F, 100.0F}) {
    const test::Vectors base = skewed_vectors(3000, 1, 2, spread);
    const Graph graph = build_graph(base.view(), Metric::kInnerProduct, {.degree = 16}, ThreadPool());
    for (const float offset : {2.0F, 0.0F}) {
      EXPECT_GE(ExactRecall(base, skewed_vectors(40, 2, offset, 1), Metric::kInnerProduct).of(graph, 100), 0.95)
          << spread << " " << offset;
    }
  }
}

TEST(InnerProductGraph, AMergeStartsSearchesFromALongerNewVector) {
  const test::Vectors small = skewed_vectors(2000, 1, 0, 10);
  std::vector<float> values = load_rows(small.view(), row_range(0, 2000), Metric::kL2);
  for (float& value : std::span(values).subspan(1500 * kSkewedDimension)) value *= 5;
  const test::Vectors base(values, kSkewedDimension);
  const Graph old = build_graph(slice(base.view(), 0, 1500), Metric::kInnerProduct, {.degree = 16}, ThreadPool());
  const Graph merged =
      consolidate_graph(base.view(), Metric::kInnerProduct, old, row_range(0, 1500), {.degree = 16}, ThreadPool());
  EXPECT_GE(merged.medoid, 1500);
  EXPECT_GE(ExactRecall(base, skewed_vectors(40, 2, -1, 1), Metric::kInnerProduct).of(merged, 40), 0.95);
}

TEST(InnerProductGraph, TakesVectorsThatLieAtTheCentreOrOnOneRay) {
  std::vector<float> values(std::size_t{2} * 300);
  for (std::size_t row = 200; row < 300; ++row) values[2 * row] = values[2 * row + 1] = static_cast<float>(row);
  const Graph graph = build_graph(view_of(values, 2), Metric::kInnerProduct, {.degree = 4}, ThreadPool());
  EXPECT_EQ(graph.medoid, 299);
  EXPECT_EQ(breadth_first(graph.adjacency, {&graph.medoid, 1}).size(), 300);
}

TEST(FittedGraph, EdgesHelpOtherQueriesOfTheSampleKindUnderEachMetric) {
  const test::Vectors base = skewed_vectors(3000, 1, 0, 1);
  const test::Vectors sample = skewed_vectors(700, 2, 1, 1, 0.8F);
  for (const Metric metric : test::kAllMetrics) {
    const ExactRecall recall(base, skewed_vectors(40, 3, 1, 1, 0.8F), metric);
    Graph graph = build_graph(base.view(), metric, {.degree = 12}, ThreadPool());
    const double before = recall.of(graph, 16);
    graph = fit_edges(std::move(graph), {base.view(), metric}, sample.view(), ThreadPool());
    EXPECT_LT(1 - recall.of(graph, 16), (1 - before) / 2) << name_of(metric);
    EXPECT_TRUE(graph.adjacency.is_sound());
    EXPECT_EQ(breadth_first(graph.adjacency, {&graph.medoid, 1}).size(), base.count());
  }
}

TEST(FittedGraph, WeightsHelpQueriesThatUseFewDirections) {
  const test::Vectors base = skewed_vectors(3000, 1, 0, 1);
  const ExactRecall recall(base, skewed_vectors(40, 3, 0, 1, 0.8F), Metric::kInnerProduct);
  GraphParameters options{.degree = 12};
  const double before = recall.of(build_graph(base.view(), Metric::kInnerProduct, options, ThreadPool()), 16);
  options.weights = query_weights(skewed_vectors(700, 2, 0, 1, 0.8F).view(), Metric::kInnerProduct);
  EXPECT_LT(1 - recall.of(build_graph(base.view(), Metric::kInnerProduct, options, ThreadPool()), 16),
            (1 - before) / 2);
}

TEST(FittedGraph, IsTheSameWithAnyNumberOfThreads) {
  const test::Vectors base = skewed_vectors(2000, 1, 1, 10);
  const test::Vectors sample = skewed_vectors(400, 2, 0, 1, 0.8F);
  const GraphParameters options{.degree = 12, .weights = query_weights(sample.view(), Metric::kInnerProduct)};
  const auto lists_with = [&](const ThreadPool& pool) {
    const Graph graph = fit_edges(build_graph(base.view(), Metric::kInnerProduct, options, pool),
                                  {base.view(), Metric::kInnerProduct}, sample.view(), pool);
    return std::vector(graph.adjacency.bytes().begin(), graph.adjacency.bytes().end());
  };
  EXPECT_TRUE(lists_with(ThreadPool(1)) == lists_with(ThreadPool(4)));
}

TEST(BuildPrecision, TightGroupsFarApartKeepTheirNeighbours) {
  const test::Vectors base = tight_groups(2400, 1, 0.05F);
  EXPECT_EQ(BuildVectors::point_bytes(base.view(), Metric::kL2), 4 * sizeof(float));
  const Graph graph = build_graph(base.view(), Metric::kL2, {}, ThreadPool());
  EXPECT_GE(ExactRecall(base, tight_groups(40, 2, 0.05F), Metric::kL2).of(graph, 20), 0.99);
}

TEST(BuildPrecision, LooseGroupsAndExactDuplicatesStayInFloat16) {
  for (const Metric metric : test::kAllMetrics) {
    EXPECT_FALSE(is_blurred_by(Rounding::kFloat16, tight_groups(2400, 1, 100).view(), metric));
    EXPECT_FALSE(is_blurred_by(Rounding::kFloat16, tight_groups(2400, 1, 1e-20F).view(), metric));
    EXPECT_TRUE(is_blurred_by(Rounding::kFloat16, tight_groups(2400, 1, 0.05F).view(), metric));
  }
}

}  // namespace
}  // namespace tiervec
