// The builder by partitions and matrix products.
#include <random>

#include "core/math/sample.h"
#include "index/proximity/build.h"
#include "index/proximity/list_maker.h"
#include "index/proximity/memory_search.h"
#include "tests/support/awkward_data.h"
#include "tests/support/simd_targets.h"

namespace tiervec {
namespace {

Graph linked_by_leaves(const VectorView& vectors, std::size_t threads = 1) {
  return build_graph(vectors, Metric::kL2, {GraphBuilder::kPipnn, 16}, ThreadPool(threads));
}

/// Of the ten nearest of every 100th row, by a search from the medoid.
double graph_recall(const Graph& graph, const test::Vectors& base, std::size_t effort) {
  MemorySearch search;
  double found = 0;
  double wanted = 0;
  for (std::size_t row = 0; row < base.count(); row += 100, wanted += 10) {
    const std::vector<float> query = base.row(row);
    search.run(graph.adjacency, {&graph.medoid, 1}, effort, [&](Nodes nodes, float* out) {
      for (const NodeId node : nodes) *out++ = test::reference_distance(Metric::kL2, query, base.row(node));
    });
    const double tenth = test::brute_force(base, query, Metric::kL2)[9].first;
    for (std::size_t i = 0; i < 10; ++i) found += search.closest()[i].distance <= 1.0001 * tenth ? 1 : 0;
  }
  return found / wanted;
}

TEST(Pipnn, ItsGraphFindsTheNeighboursAndIsTheSameWithAnyThreads) {
  const test::Vectors base(test::topic_values(3000, 24, 1), 24);
  const Graph graph = linked_by_leaves(base.view());
  EXPECT_GE(graph_recall(graph, base, 32), 0.97);
  EXPECT_TRUE(std::ranges::equal(linked_by_leaves(base.view(), 16).adjacency.bytes(), graph.adjacency.bytes()));
}

TEST(Pipnn, ItJoinsTightGroupsWhoseNearestAreAllTheirOwn) {
  constexpr std::size_t kGroup = 30;
  const std::vector<float> centres = test::topic_values(100, 24, 1);
  std::vector<float> values = test::topic_values(100 * kGroup, 24, 2);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = centres[i / 24 / kGroup * 24 + i % 24] + values[i] / 8;
  const test::Vectors base(values, 24);
  EXPECT_GE(graph_recall(linked_by_leaves(base.view()), base, 2 * kGroup), 0.9);
}

TEST(Pipnn, ItLinksAnyNumberOfVectors) {
  for (const std::size_t count : {1, 2, 3, 17, 600}) {
    const Graph graph = linked_by_leaves(test::random_vectors(count, 5, 1).view());
    EXPECT_EQ(breadth_first(graph.adjacency, {&graph.medoid, 1}).size(), count);
  }
}

TEST(Pipnn, AutoTakesItOnlyForManyVectorsThatBytesTellApart) {
  const auto chosen = [](const VectorView& vectors) {
    return builder_for(vectors, Metric::kL2, GraphBuilder::kAuto, ThreadPool());
  };
  const std::vector<float> values = test::topic_values(9000, 24, 1);
  EXPECT_EQ(chosen(view_of(values, 24)), GraphBuilder::kPipnn);
  EXPECT_EQ(chosen(slice(view_of(values, 24), 0, 1000)), GraphBuilder::kVamana);
  EXPECT_EQ(chosen(test::globe(9000, 200).base.view()), GraphBuilder::kVamana);
}

TEST(ListMaker, ChoosesWhatThePlainPruningDoesOnEveryInstructionSet) {
  const std::vector<float> values = test::topic_values(150, 40, 1);
  const BytePoints points(view_of(values, 40), row_range(0, 150), Metric::kL2, {}, {}, ThreadPool());
  const auto distance = [&](NodeId a, NodeId b) {
    float found = 0;
    byte_distances(points.matrix(), a, {&b, 1}, &found);
    return found;
  };
  const std::vector<NodeId> others = row_range(10, 150);
  test::on_every_simd_target([&] {
    for (NodeId node = 0; node < 10; ++node) {
      const PruneRule rule{node % 2 == 0 ? 12U : 40U};
      std::vector<Candidate> candidates;
      candidates.reserve(others.size());
      for (const NodeId other : others) candidates.push_back({distance(node, other), other});
      EXPECT_TRUE(std::ranges::equal(ListMaker(rule).choose(node, others, points),
                                     Pruner().prune(node, candidates, rule, distance)));
    }
  });
}

TEST(ListMaker, AHubKeepsItsNearest) {
  const test::Vectors base(test::topic_values(400, 40, 1), 40);
  const BytePoints points(base.view(), row_range(0, 400), Metric::kL2, {}, {}, ThreadPool());
  ListMaker maker({4});
  const Nodes list = maker.choose(0, row_range(1, 400), points);
  ASSERT_EQ(list.size(), 4U);
  EXPECT_EQ(list[0], test::brute_force(base, base.row(0), Metric::kL2)[1].second);
}

}  // namespace
}  // namespace tiervec
