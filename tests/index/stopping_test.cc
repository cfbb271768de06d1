// Each query takes the effort that its own evidence asks for, and the curve says where it cannot speak for a query.
#include "index/stopping/stopping.h"

#include <random>

#include "core/eval/recall.h"
#include "core/eval/truth.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::Vectors;
using testing::HasSubstr;

/// Distances that rise from 1 - slope ln 8 at rank 5 to 1 at rank 40.
std::vector<float> distances_with(double slope) {
  std::vector<float> distances(50);
  for (std::size_t i = 0; i < distances.size(); ++i)
    distances[i] = static_cast<float>(1 + slope * std::log(static_cast<double>(i + 1) / 40));
  return distances;
}

std::size_t effort_at(const Stopping& stopping, double slope, std::size_t effort) {
  const std::vector<float> distances = distances_with(slope);
  return stopping.next_effort({Metric::kL2, 10, effort, 10, effort, distances});
}

TEST(Stopping, ASlopeIsTheSameAtAnyScale) {
  std::vector<float> distances = distances_with(0.1);
  for (float& distance : distances) distance *= 7;
  EXPECT_NEAR(slope_of({.distances = distances}), 0.1, 1e-6);
  for (float& distance : distances) distance -= 100;
  EXPECT_NEAR(slope_of({.metric = Metric::kInnerProduct, .distances = distances, .query_length = 7}), 0.1, 1e-5);
  EXPECT_TRUE(std::isnan(slope_of({.distances = std::span(distances).first(9)})));
}

TEST(Stopping, AFlatterQueryTakesMoreButNeverLessThanTheEffortNorEightTimesIt) {
  const Stopping adaptive("adaptive", 0.09);
  EXPECT_EQ(effort_at(adaptive, 0.2, 30), 30U);
  EXPECT_NEAR(effort_at(adaptive, 0.04, 30), 10 + 20 * 2.25, 1);
  EXPECT_NEAR(effort_at(adaptive, 0.02, 10), 10 * 2.25 * 2.25, 1);  // a hardness of 4.5
  EXPECT_EQ(effort_at(adaptive, 0, 30), 240U);
  EXPECT_EQ(effort_at(Stopping("fixed", 0.09), 0, 30), 30U);
  EXPECT_EQ(effort_at(Stopping("adaptive", 0), 0, 30), 30U);
}

/// Like embeddings: topics in a space of few dimensions, and a little noise in all.
class Topics {
 public:
  static constexpr std::size_t kDimension = 48;

  /// Each of `count` comes so many times, with noise of this size.
  Vectors draw(std::size_t count, std::size_t times = 1, float noise = 0) {
    std::vector<float> values;
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t topic = random_() % kTopics;
      std::vector<float> row = normals(kDimension, 0.15F);
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        const float along = topics_[topic * kAxes + axis] + 0.8F * normal_(random_);
        for (std::size_t j = 0; j < kDimension; ++j) row[j] += along * axes_[axis * kDimension + j];
      }
      for (std::size_t j = 0; j < times * kDimension; ++j)
        values.push_back(row[j % kDimension] + noise * normal_(random_));
    }
    return {values, kDimension};
  }

  Vectors directions(std::size_t count) { return {normals(count * kDimension, 1), kDimension}; }

 private:
  static constexpr std::size_t kAxes = 16;
  static constexpr std::size_t kTopics = 30;

  std::vector<float> normals(std::size_t count, float size) {
    std::vector<float> values(count);
    for (float& value : values) value = size * normal_(random_);
    return values;
  }

  std::mt19937 random_{1};
  std::normal_distribution<float> normal_;
  std::vector<float> axes_ = normals(kAxes * kDimension, 0.25F);
  std::vector<float> topics_ = normals(kTopics * kAxes, 1);
};

class OwnEffort : public test::IndexFixture, public testing::WithParamInterface<const char*> {
 protected:
  void make(const Vectors& base, Metric metric = Metric::kCosine) const {
    Options options = {{"kind", GetParam()}, {"degree", "12"}};
    options.insert(options["kind"] == "graph" ? Options::value_type("build_effort", "32")
                                              : Options::value_type("cluster_size", "16"));
    build(base.view(), directory(), {{.for_device = "dram", .options = options}, metric});
  }

  /// A row that is as near as the tenth counts.
  static double recall_of(const Results& found, const Vectors& base, const Vectors& queries,
                          Metric metric = Metric::kCosine) {
    return recall(found, exact_neighbours(base.view(), queries.view(), metric, 40, ThreadPool()), 10);
  }

  std::string notes_of_search(const Vectors& queries, const SearchOptions& options = {}) const {
    std::string notes;
    set_note_handler([&](std::string_view note) { notes += note; });
    open().search(queries.view(), options);
    set_note_handler({});
    return notes;
  }

  Topics topics_;
};

INSTANTIATE_TEST_SUITE_P(Kinds, OwnEffort, testing::Values("graph", "cluster"));

TEST_P(OwnEffort, GoesToQueriesThatAreUnlikeTheRowsWithinItsBoundAndTheIndexSaysSo) {
  const Vectors base = topics_.draw(3000);
  make(base);
  const Vectors usual = topics_.draw(64);
  const Vectors strange = topics_.directions(64);
  const SearchOptions options{.effort = 16, .breakdown = true};
  const Index adaptive = open();
  const Index fixed = open("dram", {{"stopping", "fixed"}});
  const auto gain_in_hops = [&](const Vectors& queries) {
    const Results own = adaptive.search(queries.view(), options);
    const Results plain = fixed.search(queries.view(), options);
    EXPECT_GE(recall_of(own, base, queries), recall_of(plain, base, queries));
    return own.statistics.breakdown.value().hops / plain.statistics.breakdown.value().hops;
  };
  EXPECT_GT(gain_in_hops(strange), 1.5 * gain_in_hops(usual));
  // A lost query of a graph also makes a detour, of 8 candidates.
  const double most =
      fixed.search(strange.view(), {.effort = 8 * 16 + 8, .breakdown = true}).statistics.breakdown.value().hops;
  EXPECT_LE(adaptive.search(strange.view(), options).statistics.breakdown.value().hops, most);

  EXPECT_EQ(notes_of_search(usual), "");
  EXPECT_EQ(notes_of_search(strange, {.effort = 16}), "");
  EXPECT_THAT(notes_of_search(strange), HasSubstr("--queries"));
  EXPECT_EQ(notes_of_search(strange), "");
}

TEST_P(OwnEffort, TheCurveHoldsForNewQueriesAmongGroupsOfNearRows) {
  const Vectors base = topics_.draw(300, 12, 0.1F);
  const Vectors queries = topics_.draw(100);
  make(base);
  EXPECT_GE(recall_of(open().search(queries.view()), base, queries), 0.92);
}

TEST_P(OwnEffort, CopiesOfRowsDoNotLowerTheCurve) {
  const Vectors base = topics_.draw(800, 3);
  const Vectors queries = topics_.draw(100);
  make(base);
  EXPECT_GE(recall_of(open().search(queries.view(), {.recall = 0.95}), base, queries), 0.95);
}

TEST_P(OwnEffort, UnderTheInnerProductTheCurveHoldsForQueriesWithoutTheRowsMean) {
  const Vectors drawn = topics_.draw(2400);
  std::vector<float> values;
  for (std::size_t row = 0; row < drawn.count(); ++row) {
    for (const float value : drawn.row(row)) values.push_back((value + 2) * (1 + static_cast<float>(row % 5) / 10));
  }
  const Vectors base(values, Topics::kDimension);
  const Vectors queries = topics_.draw(100);
  make(base, Metric::kInnerProduct);
  EXPECT_GE(recall_of(open().search(queries.view()), base, queries, Metric::kInnerProduct), 0.92);
}

using PaperRules = test::IndexFixture;

TEST_F(PaperRules, APresetStopsAtItsEffort) {
  build(test::random_vectors(200, 8, 1).view(), directory());
  EXPECT_EQ(info(directory()).options.at("stopping"), "adaptive");
  relayout(directory(), directory(), {.preset = "diskann"});
  EXPECT_EQ(info(directory()).options.at("stopping"), "fixed");
}

}  // namespace
}  // namespace tiervec
