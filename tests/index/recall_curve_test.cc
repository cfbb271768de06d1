// An index measures its own recall, and takes its efforts from that.
#include "index/recall/recall_curve.h"

#include <numeric>
#include <random>

#include "core/eval/recall.h"
#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "index/recall/curve_writer.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::Vectors;
using testing::HasSubstr;

/// With no structure, so that recall takes some effort.
Vectors noise(std::size_t count, unsigned seed, float mean = 0) {
  constexpr std::size_t kDimension = 24;
  std::mt19937 random(seed);
  std::normal_distribution<float> normal(mean);
  std::vector<float> values(count * kDimension);
  for (float& value : values) value = normal(random);
  return {values, kDimension};
}

TEST(RecallCurve, TakesTheLeastEffortThatClearsItsMarginAndDerivesOtherK) {
  const RecallCurve curve{{{1, 2, 1, 0},
                           {10, 10, 0.875, 0.125},
                           {10, 20, 1, 0},
                           {100, 100, 0.5, 0},
                           {100, 300, 0.875, 0},
                           {100, 600, 0.875, 0}},
                          1000};
  EXPECT_EQ(curve.effort_for(0.1, 10, 1000), 10);
  EXPECT_EQ(curve.effort_for(0.8, 10, 1000), 20);
  EXPECT_EQ(curve.effort_for(0.875, 1, 1000), 20);
  EXPECT_EQ(curve.effort_for(0.5, 32, 1000), 32);
  EXPECT_EQ(curve.effort_for(0.875, 200, 1000), 600);
  EXPECT_EQ(curve.effort_for(0.875, 10, 4000), 40);
  EXPECT_EQ(curve.effort_for(0.875, 10, 250), 20);
  EXPECT_EQ(curve.default_effort(10, 1000), 20);
  EXPECT_EQ(curve.default_effort(100, 1000), 300);
  EXPECT_THAT(message_of([&] { curve.effort_for(0.9, 11, 1000); }), HasSubstr("reaches 0.8750 at k = 11"));
}

TEST(QuerySplit, HoldsBackAQuarterUnlessThatIsTooFew) {
  std::vector<float> values(200);
  std::iota(values.begin(), values.end(), 0);
  const QuerySplit split(view_of(values, 1));
  std::vector<float> both = load_rows(split.for_measuring(), row_range(0, 50), Metric::kL2);
  std::ranges::copy(load_rows(split.for_fitting(), row_range(0, 150), Metric::kL2), std::back_inserter(both));
  EXPECT_THAT(both, testing::UnorderedElementsAreArray(values));
  const QuerySplit few(view_of(values, 2));
  EXPECT_EQ(few.for_fitting().count, 100);
  EXPECT_EQ(few.for_measuring().count, 100);
}

class KnownRecall : public test::IndexFixture, public testing::WithParamInterface<const char*> {
 protected:
  void make(Options options = {}, std::size_t count = kCount, const VectorView& queries = {}) const {
    options.insert({"kind", GetParam()});
    if (options["kind"] == "graph") options.insert({{"degree", "16"}, {"build_effort", "32"}});
    if (options["kind"] == "cluster") options.insert({"cluster_size", "24"});
    BuildOptions all{{.for_device = "dram", .options = options, .threads = 1}};
    all.queries = queries;
    build(slice(base_.view(), 0, count), directory(), all);
  }

  double recall_with(const SearchOptions& options, const Vectors& queries) const {
    const Neighbours truth = exact_neighbours(base_.view(), queries.view(), Metric::kL2, options.k, ThreadPool());
    return recall(open().search(queries.view(), options), truth, options.k);
  }

  std::size_t effort_with(const SearchOptions& options) const {
    return open().search(slice(queries_.view(), 0, 1), options).statistics.effort;
  }

  /// An early point is one that a row which helped its own search would flatter most.
  void expect_curve_holds_for(const Vectors& queries) const {
    const std::vector<RecallPoint> curve = info(directory()).recall_curve;
    const auto point = std::ranges::find_if(curve, [](const RecallPoint& at) { return at.k == 10 && at.recall > 0.6; });
    ASSERT_NE(point, curve.end());
    const double found = recall_with({.effort = point->effort}, queries);
    EXPECT_GE(found, point->recall - point->margin - 0.01);
    EXPECT_LE(found, point->recall + 0.1);  // a hidden node leaves a hole in a graph
  }

  std::vector<double> recalls() const {
    std::vector<double> all;
    for (const RecallPoint& point : info(directory()).recall_curve) all.push_back(point.recall);
    return all;
  }

  std::size_t effort_without_curve() const { return std::string_view(GetParam()) == "graph" ? 64 : 256; }

  static constexpr std::size_t kCount = 2400;
  const Vectors base_ = noise(kCount, 1);
  const Vectors queries_ = noise(300, 2);
};

INSTANTIATE_TEST_SUITE_P(Kinds, KnownRecall, testing::Values("graph", "cluster"));

TEST_P(KnownRecall, NewQueriesGetTheRecallThatWasAskedForAndLittleMore) {
  make();
  expect_curve_holds_for(queries_);
  for (const std::size_t k : {1, 10, 30, 100, 200}) EXPECT_GE(recall_with({.k = k}, queries_), 0.95) << k;
  EXPECT_LT(recall_with({}, queries_), 0.99);
  EXPECT_EQ(effort_with({}), info(directory()).default_effort);
  EXPECT_THAT(recall_with({.recall = 0.85}, queries_), testing::AllOf(testing::Ge(0.85), testing::Lt(0.94)));
  EXPECT_GE(recall_with({.recall = 0.99}, queries_), 0.99);
}

using RecallOfPostings = KnownRecall;
INSTANTIATE_TEST_SUITE_P(Kinds, RecallOfPostings, testing::Values("graph"));

TEST_P(RecallOfPostings, IsNotFlatteredByRowsThatChoseWhatPostingsHold) {
  make({{"layout", "postings"}, {"posting_members", "8"}, {"max_amplification", "20"}});
  expect_curve_holds_for(queries_);
  EXPECT_GE(recall_with({}, queries_), 0.95);
}

TEST_P(KnownRecall, ShardsReachItTogether) {
  for (const char* sharding : {"nearness", "random"}) {
    make({{"shards", "6"}, {"sharding", sharding}});
    EXPECT_GE(recall_with({.recall = 0.98}, queries_), 0.98) << sharding;
  }
  expect_curve_holds_for(queries_);
}

TEST_P(KnownRecall, IsMeasuredOnTheSampleOfQueriesAgainInARelayout) {
  make({}, kCount, noise(1000, 3, 3).view());
  const Vectors alike = noise(300, 4, 3);
  expect_curve_holds_for(alike);
  const std::vector<double> on_queries = recalls();
  relayout(directory(), directory(), {.threads = 1});
  expect_curve_holds_for(alike);
  make();
  EXPECT_NE(recalls(), on_queries);
}

TEST_P(KnownRecall, FiltersAndRangesKeepTheEffortOfAnIndexWithoutACurve) {
  make();
  const std::vector<VectorId> allowed = id_range(0, 1000);
  ASSERT_LT(effort_with({.recall = 0.5}), effort_without_curve());
  EXPECT_EQ(effort_with({.allowed = allowed, .recall = 0.5}), effort_without_curve());
  EXPECT_GE(effort_with({.radius = 1}), effort_without_curve());
}

TEST_P(KnownRecall, RefusesWhatItCannotGive) {
  make({}, 1900);
  EXPECT_EQ(effort_with({}), effort_without_curve());
  const auto refusal = [&](const SearchOptions& options) { return message_of([&] { effort_with(options); }); };
  EXPECT_THAT(refusal({.effort = 10, .recall = 0.9}), HasSubstr("not both"));
  EXPECT_THAT(refusal({.radius = 1, .recall = 0.9}), HasSubstr("range search"));
  for (const double wrong : {0.0, -1.0, 1.5, std::nan("")}) {
    EXPECT_THAT(refusal({.recall = wrong}), HasSubstr("above 0 and at most 1"));
  }
  make({{"recall_curve", "false"}});
  EXPECT_THAT(refusal({.recall = 0.9}), HasSubstr("no recall curve"));
}

TEST_P(KnownRecall, AnIndexThatGrewFromTooFewForACurveGivesTheExactAnswer) {
  make({{"merge_after", "100000"}}, 300);
  Index index = open("dram");
  index.insert(slice(base_.view(), 300, kCount));
  const Vectors few = noise(10, 9);
  EXPECT_EQ(verify(index.search(few.view(), {.recall = 0.95}), base_, few, Metric::kL2), 1);
}

TEST_P(KnownRecall, AMergeKeepsTheCurveUntilMuchHasChangedOrItIsACompaction) {
  make({{"merge_after", "100"}}, 2100);
  const std::vector<double> built = recalls();
  Index index = open("ssd");
  index.insert(slice(base_.view(), 2100, kCount));
  index.wait_for_merges();
  EXPECT_EQ(recalls(), built);
  index.remove(id_range(0, 200));
  index.wait_for_merges();
  const std::vector<double> changed = recalls();
  EXPECT_NE(changed, built);
  index.remove(id_range(200, 300));
  index.wait_for_merges();
  EXPECT_EQ(recalls(), changed);
  index.compact();
  EXPECT_NE(recalls(), changed);
  EXPECT_THAT(recalls(), testing::Not(testing::IsEmpty()));
}

using LowRecall = test::IndexFixture;

// One far row leaves 8-bit storage only a few steps for all the others.
TEST_F(LowRecall, ABuildWarnsAndASearchRefusesToPromiseMore) {
  std::vector<float> values = test::random_values(2000, 16, 1);
  std::fill_n(values.begin(), 16, 5000);
  std::string notes;
  set_note_handler([&](std::string_view note) { notes += note; });
  build(view_of(values, 16), directory(), {{.options = {{"degree", "12"}}, .threads = 1}});
  const std::string when_exact = notes;
  build(view_of(values, 16), directory(), {{.options = {{"degree", "12"}, {"storage", "sq8"}}, .threads = 1}});
  set_note_handler({});
  EXPECT_THAT(when_exact, testing::Not(HasSubstr("recall")));
  EXPECT_THAT(notes, HasSubstr("not sure to reach 0.95"));
  EXPECT_THAT(message_of([&] { open().search(view_of(values, 16), {.recall = 0.95}); }), HasSubstr("beyond"));
}

}  // namespace
}  // namespace tiervec
