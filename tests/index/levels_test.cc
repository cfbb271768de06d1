// Codes in levels, estimated distances, and budgets too small for codes in DRAM.
#include <random>

#include "core/math/sample.h"
#include "storage/manifest.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::Vectors;

constexpr std::size_t kLongDimension = 256;

/// Unlike random_vectors(), these vary in too many directions for a short code to rank them.
Vectors broad_vectors(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values = test::random_values(count, kLongDimension, seed);
  for (float& value : values) value += 8 * normal(random);
  return {values, kLongDimension};
}

class Levels : public test::IndexFixture {
 protected:
  void make(Options options, Metric metric = Metric::kL2, std::span<const VectorId> ids = {}) const {
    options.insert({{"degree", "16"}, {"build_effort", "32"}});
    build(base_.view(), directory(), {{.options = options}, metric, ids});
  }

  double fact(const std::string& name) const { return info(directory()).facts.at(name); }

  /// Checks that each distance is near the true one, and returns the recall.
  double verify_estimates(const Results& found, Metric metric, VectorId first_id = 0) const {
    std::size_t hits = 0;
    for (std::size_t query = 0; query < queries_.count(); ++query) {
      const auto truth = test::brute_force(base_, queries_.row(query), metric);
      const auto ids = found.ids_of(query);
      EXPECT_EQ(std::set(ids.begin(), ids.end()).size(), ids.size());
      for (std::size_t i = 0; i < ids.size(); ++i) {
        const double exact = test::reference_distance(metric, queries_.row(query), base_.row(ids[i] - first_id));
        EXPECT_NEAR(found.distances_of(query)[i], exact, 0.05 * std::abs(exact));
        hits += std::ranges::count(std::span(truth).first(10), ids[i] - first_id,
                                   [](const auto& one) { return one.second; });
      }
    }
    return static_cast<double>(hits) / static_cast<double>(found.ids.size());
  }

  const Vectors base_ = broad_vectors(1500, 1);
  const Vectors queries_ = broad_vectors(20, 2);
  const Options roomy_ = {{"memory", "40%"}, {"code_bytes", "32"}};
  const Options estimated_ = {{"distances", "estimated"}};
};

TEST_F(Levels, FineCodesLeaveOnlyTheAnswersToRead) {
  make(roomy_);
  EXPECT_GT(fact("fine_code_bytes"), 100);
  EXPECT_LE(info(directory()).dram_bytes, 0.4 * 1500 * kLongDimension * 4);
  const Results found = open().search(queries_.view(), {.effort = 64});
  EXPECT_GE(verify(found, base_, queries_, Metric::kL2), 0.98);
  EXPECT_FALSE(found.statistics.estimated);
  EXPECT_LE(found.statistics.reads, queries_.count() * 11);
  relayout(directory(), directory(), {.options = {{"fine_codes", "none"}, {"quantizer", "multilevel"}}});
  EXPECT_GT(open().search(queries_.view(), {.effort = 64}).statistics.reads, found.statistics.reads * 3 / 2);
}

TEST_F(Levels, EstimatedDistancesAreCloseAndNeedFewReads) {
  const std::vector<VectorId> ids = id_range(std::size_t{1} << 40, (std::size_t{1} << 40) + base_.count());
  for (const Metric metric : test::kAllMetrics) {
    make(roomy_, metric, ids);
    const Results found = open("ssd", estimated_).search(queries_.view(), {.effort = 64});
    EXPECT_GE(verify_estimates(found, metric, ids[0]), 0.95) << name_of(metric);
    EXPECT_LE(found.statistics.reads, queries_.count() * 4) << name_of(metric);
    EXPECT_TRUE(found.statistics.estimated);
  }
}

TEST_F(Levels, NoEstimateBringsBackADeletedVector) {
  make(roomy_);
  Index index = open("dram", estimated_);
  const VectorView query = slice(queries_.view(), 0, 1);
  const auto truth = test::brute_force(base_, queries_.row(0), Metric::kL2);
  std::vector<VectorId> nearest(100);
  std::ranges::transform(std::span(truth).first(100), nearest.begin(), [](const auto& one) { return one.second; });
  index.remove(nearest);
  const Results found = index.search(query, {.effort = 10});
  EXPECT_EQ(std::set(found.ids.begin(), found.ids.end()).size(), 10U);
  EXPECT_THAT(found.ids, testing::Each(testing::AllOf(testing::Ge(0), testing::Not(testing::AnyOfArray(nearest)))));
}

TEST_F(Levels, FineCodesOnTheTierSpareTheBytesOfVectors) {
  make({{"memory", "20%"}, {"code_bytes", "32"}, {"quantizer", "multilevel"}, {"fine_codes", "none"}});
  const Results coarse = open().search(queries_.view(), {.effort = 64});
  relayout(directory(), directory(), {.options = {{"fine_codes", "tier"}}});
  check(directory());
  const Results exact = open().search(queries_.view(), {.effort = 64});
  EXPECT_GE(verify(exact, base_, queries_, Metric::kL2), 0.97);
  EXPECT_EQ(Neighbours(open("fine_codes=emu:cxl,ssd").search(queries_.view(), {.effort = 64})), exact);
  const Results found = open("dram", estimated_).search(queries_.view(), {.effort = 64});
  EXPECT_GE(verify_estimates(found, Metric::kL2), 0.95);
  EXPECT_LT(found.statistics.bytes, coarse.statistics.bytes / 2);
}

TEST_F(Levels, AMergeKeepsCodesThatStillServe) {
  make(roomy_);
  open().insert(broad_vectors(20, 3).view());
  open().compact();
  EXPECT_EQ(fact("codes_trained_on"), 1500);
  const Results selves = open().search(broad_vectors(20, 3).view(), {.k = 1, .effort = 64});
  EXPECT_EQ(selves.ids, id_range(1500, 1520));
}

using SmallBudgets = test::IndexFixture;

TEST_F(SmallBudgets, ListsHoldTheCodesThatDramCannot) {
  const Vectors base = test::random_vectors(4000, 32, 1);
  const Vectors queries = test::random_vectors(20, 32, 2);
  const std::vector<VectorId> allowed = id_range(0, 400);
  for (const char* device : {"ssd", "emu:cxl"}) {
    build(base.view(), directory(),
          {{.for_device = device,
            .options = {{"memory", "44000"}, {"build_effort", "32"}, {"neighbour_codes", "true"}}}});
    EXPECT_TRUE(info(directory()).facts.contains("neighbour_code_bytes"));
    EXPECT_LE(info(directory()).dram_bytes, 44'000U);
    const Index index = open(device);
    EXPECT_GE(verify(index.search(queries.view(), {.effort = 16}), base, queries, Metric::kL2), 0.98);
    const Results filtered = index.search(queries.view(), {.effort = 16, .allowed = allowed});
    EXPECT_GE(verify(filtered, test::random_vectors(400, 32, 1), queries, Metric::kL2), 0.98);
  }
}

TEST_F(SmallBudgets, AShortVectorIsItsOwnCode) {
  const Vectors base = test::random_vectors(1200, 3, 1);
  const Vectors queries = test::random_vectors(20, 3, 2);
  build(base.view(), directory(), {{.options = {{"memory", "2000%"}, {"degree", "12"}}}});
  const Results found = open("dram", {{"distances", "estimated"}}).search(queries.view(), {.effort = 32});
  EXPECT_EQ(verify(found, base, queries, Metric::kL2), 1);
  EXPECT_EQ(found.statistics.reads, 0U);
}

using Drift = test::IndexFixture;

TEST_F(Drift, RowsThatEncodeBadlyWaitInTheDeltaAndTrainTheCodesAgain) {
  build(test::random_vectors(2400, 16, 1).view(), directory(),
        {{.preset = "dgai", .options = {{"degree", "12"}, {"build_effort", "24"}}}});
  std::vector<float> shifted = test::random_values(140, 16, 2);
  for (float& value : shifted) value += 500;
  Index index = open();
  index.insert(view_of(shifted, 16));
  const auto misses = [&] {
    return 140 - std::ranges::count(index.search(view_of(shifted, 16), {.k = 1, .effort = 16}).distances, 0.0F);
  };
  EXPECT_EQ(misses(), 0);
  index.compact();
  EXPECT_EQ(index.info().facts.at("codes_trained_on"), 2540);
  EXPECT_EQ(misses(), 0);
}

}  // namespace

}  // namespace tiervec
