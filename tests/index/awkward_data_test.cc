// Every design keeps its recall on data that is hard for codes, and is exact about a vector's distance to itself.
#include "tests/support/awkward_data.h"

#include <numeric>

#include "core/eval/recall.h"
#include "core/eval/truth.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

struct AwkwardDesign {
  std::string name;
  LayoutOptions options;
};

void PrintTo(const AwkwardDesign& design, std::ostream* out) { *out << design.name; }

std::vector<AwkwardDesign> awkward_designs() {
  return {{"graph_for_ssd", {.for_device = "ssd", .options = {{"build_effort", "48"}}}},
          {"graph_for_dram", {.for_device = "dram", .options = {{"build_effort", "48"}}}},
          {"postings", {.options = {{"layout", "postings"}, {"build_effort", "48"}}}},
          {"cluster_for_ssd", {.for_device = "ssd", .options = {{"kind", "cluster"}}}},
          {"cluster_for_dram", {.for_device = "dram", .options = {{"kind", "cluster"}}}}};
}

class Awkward : public test::IndexFixture, public testing::WithParamInterface<AwkwardDesign> {
 protected:
  void make(const VectorView& base, Metric metric = Metric::kL2) const {
    BuildOptions options{GetParam().options, metric};
    options.threads = 1;
    build(base, directory(), options);
  }

  /// A recall curve would hide bad codes behind a huge default effort, so the effort is bounded too.
  double recall_on(const test::AwkwardData& data, std::size_t effort = 0) const {
    const Results found = open().search(data.queries.view(), {.effort = effort});
    EXPECT_LE(found.statistics.effort, 256);
    return recall(found, exact_neighbours(data.base.view(), data.queries.view(), Metric::kL2, 10, ThreadPool()), 10);
  }

  double recall_after_build(const test::AwkwardData& data) const {
    make(data.base.view());
    return recall_on(data);
  }

  void expect_each_within_radius_zero(const test::Vectors& base, Metric metric) const {
    make(base.view(), metric);
    const VectorView queries = slice(base.view(), base.count() - 200, base.count());
    const Results found = open().search(queries, {.radius = 0});
    std::vector<VectorId> own(queries.count);
    std::iota(own.begin(), own.end(), base.count() - queries.count);
    EXPECT_EQ(found.ids, own);
    EXPECT_THAT(found.distances, testing::Each(0));
    EXPECT_EQ(exact_range(base.view(), queries, metric, 0, ThreadPool()).ids, own);
  }
};

/// These do not depend on a design's codes, so each kind has them.
class AwkwardCosine : public Awkward {};

TEST_P(Awkward, FindsNeighboursAmongAFarMinority) { EXPECT_GE(recall_after_build(test::far_minority(5000)), 0.95); }

TEST_P(Awkward, FindsNeighboursInTownsOnTheGlobe) {
  for (const std::size_t town_size : {25, 200, 2000}) {
    EXPECT_GE(recall_after_build(test::globe(8000, town_size)), 0.95) << town_size;
  }
}

TEST_P(Awkward, RanksNearDuplicates) {
  EXPECT_GE(recall_after_build(test::near_duplicates(5, 0)), 0.9);
  EXPECT_GE(recall_after_build(test::near_duplicates(2, 4000)), 0.9);
}

TEST_P(Awkward, IsAsGoodAsFreshOnceShiftedInsertsAreCompacted) {
  for (const float shift : {10.0F, 300.0F}) {
    const test::AwkwardData data = test::shifted_tail(3800, 3000, shift);
    const double fresh = recall_after_build(data);
    EXPECT_GE(fresh, 0.95) << shift;
    const std::size_t effort = open().info().default_effort;
    make(slice(data.base.view(), 0, 3000));
    {
      Index index = open("ssd");
      index.insert(slice(data.base.view(), 3000, 3800));
      index.compact();
    }
    EXPECT_GE(recall_on(data), 0.95) << shift;
    EXPECT_GE(recall_on(data, effort), fresh - 0.02) << shift;
  }
}

TEST_P(Awkward, AStoredVectorIsWithinRadiusZeroOfItself) {
  expect_each_within_radius_zero({test::topic_values(3000, 64, 1), 64}, Metric::kL2);
  expect_each_within_radius_zero(test::far_minority(3000).base, Metric::kL2);
}

TEST_P(AwkwardCosine, AStoredVectorIsWithinRadiusZeroOfItself) {
  expect_each_within_radius_zero({test::topic_values(1500, 64, 1), 64}, Metric::kCosine);
  expect_each_within_radius_zero(test::random_vectors(1500, 50, 1, ElementType::kUint8), Metric::kCosine);
}

TEST_P(AwkwardCosine, OppositeVectorsAreNoMoreThanTwoApart) {
  std::vector<float> values = test::topic_values(200, 64, 1);
  make(view_of(values, 64), Metric::kCosine);
  for (float& value : values) value = -value;
  const Results found = open().search(view_of(values, 64), {.k = 200, .effort = 200});
  EXPECT_EQ(std::ranges::max(found.distances), 2);
}

TEST_P(AwkwardCosine, TheLengthOfAVectorDoesNotMatter) {
  const auto of_all_lengths = [](std::size_t count, unsigned seed) {
    constexpr std::array kFactors = {1e20F, 1e-25F, 1.0F, 1e-20F, 1e37F};
    std::vector<float> values = test::topic_values(count, 32, seed);
    for (std::size_t i = 0; i < values.size(); ++i) values[i] *= kFactors[i / 32 % kFactors.size()];
    return test::Vectors(values, 32);
  };
  const test::Vectors base = of_all_lengths(1000, 1);
  const test::Vectors queries = of_all_lengths(20, 2);
  make(slice(base.view(), 0, 900), Metric::kCosine);
  Index index = open("ssd");
  index.insert(slice(base.view(), 900, 1000));
  index.compact();
  EXPECT_GE(verify(index.search(queries.view()), base, queries, Metric::kCosine), 0.95);
  const Neighbours truth = exact_neighbours(base.view(), queries.view(), Metric::kCosine, 10, ThreadPool());
  EXPECT_EQ(verify(truth, base, queries, Metric::kCosine), 1);
}

INSTANTIATE_TEST_SUITE_P(Designs, Awkward, testing::ValuesIn(awkward_designs()), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(Kinds, AwkwardCosine,
                         testing::Values(AwkwardDesign{"graph_for_ssd", {.for_device = "ssd"}},
                                         AwkwardDesign{"graph_for_dram", {.for_device = "dram"}},
                                         AwkwardDesign{"cluster", {.options = {{"kind", "cluster"}}}}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace tiervec
