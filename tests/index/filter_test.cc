// Filters, allowed ids and fetching, for every kind and layout and through updates.
#include "index/filter/filter.h"

#include <atomic>
#include <future>

#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::ElementsAre;
using testing::HasSubstr;

/// Of the ids 0 to 7, `a` has those with bit 0, `b` those with bit 1, and the other labels those with bit 2.
std::vector<VectorId> passing(std::string_view text) {
  const Filter filter = Filter::parse(text, {}, true);
  std::vector<VectorId> ids;
  for (VectorId id = 0; id < 8; ++id) {
    const auto has_label = [&](std::string_view label) {
      return (id & (label == "a" ? 1 : label == "b" ? 2 : label == "c" || label == R"(AND "x" y)" ? 4 : 0)) != 0;
    };
    if (filter.holds(has_label, {})) ids.push_back(id);
  }
  return ids;
}

TEST(Filter, NotBindsTightestThenAndThenOr) {
  EXPECT_THAT(passing("a OR b AND c"), ElementsAre(1, 3, 5, 6, 7));
  EXPECT_THAT(passing("(a OR b)AND c"), ElementsAre(5, 6, 7));
  EXPECT_THAT(passing("NOT a AND b"), ElementsAre(2, 6));
  EXPECT_THAT(passing("NOT(a AND b)"), ElementsAre(0, 1, 2, 4, 5, 6));
  EXPECT_THAT(passing(" a AND\t(b OR NOT c)\n"), ElementsAre(1, 3, 7));
  EXPECT_THAT(passing("NOT a OR NOT NOT b"), ElementsAre(0, 2, 3, 4, 6, 7));
  EXPECT_THAT(passing("NOT a AND NOT b"), ElementsAre(0, 4));
  EXPECT_THAT(passing(R"("AND ""x"" y" AND "a")"), ElementsAre(5, 7));
  EXPECT_THAT(passing("unknown"), ElementsAre());
}

TEST(Filter, MalformedTextIsRefusedWithItsPlace) {
  const auto refusal = [](const std::string& text) { return message_of([&] { Filter::parse(text, {}, true); }); };
  EXPECT_THAT(refusal("a and b"), HasSubstr("'and' at character 3"));
  EXPECT_THAT(refusal("a,b"), HasSubstr("',' at character 2"));
  EXPECT_THAT(refusal("a AND"), HasSubstr("ends where a label should be"));
  EXPECT_THAT(refusal(" "), HasSubstr("ends where a label should be"));
  EXPECT_THAT(refusal("(a OR b"), HasSubstr("')'"));
  EXPECT_THAT(refusal("a)"), HasSubstr("character 2"));
  EXPECT_THAT(refusal("OR a"), HasSubstr("'OR' at character 1"));
  EXPECT_THAT(refusal("a OR \"b"), HasSubstr("unclosed quote at character 6"));
  EXPECT_THAT(refusal(std::string(65, '(') + "a" + std::string(65, ')')), HasSubstr("at most 64"));
  EXPECT_THAT(passing(std::string(64, '(') + "a" + std::string(64, ')')), ElementsAre(1, 3, 5, 7));
}

class Filtered : public test::UpdateFixture {
 protected:
  using Passes = std::function<bool(VectorId)>;

  /// "far" is the fifth of the vectors whose first value is highest, and the queries are chosen from the other end.
  void build_labelled(std::size_t count, const Options& more = {}) {
    const Vectors base = random_vectors(count, kDimension, 1);
    std::vector<std::pair<float, VectorId>> order;
    for (std::size_t row = 0; row < count; ++row) order.emplace_back(base.row(row)[0], row);
    std::ranges::sort(order);
    std::vector<std::string> labels(count);
    for (std::size_t rank = 0; rank < count; ++rank) {
      const VectorId id = order[rank].second;
      model_[id] = base.row(id);
      labels[id] = std::string(id % 2 == 0 ? "even" : "") + (id % 100 == 7 ? ", rare " : "") +
                   (id % 9 == 0 ? ",ninth" : "") + (5 * rank >= 4 * count ? ",far" : "");
      if (5 * rank >= 4 * count) far_.insert(id);
      if (rank < 8) std::ranges::copy(base.row(id), std::back_inserter(queries_));
    }
    BuildOptions options = design();
    options.options.insert(more.begin(), more.end());
    options.labels = labels;
    build(base.view(), directory(), options);
  }

  /// Against brute force over the model. No answer may fail the test, and none may be missing.
  double recall_among(const Index& index, const SearchOptions& options, const Passes& passes) {
    std::vector<float> values;
    std::map<VectorId, VectorId> row_of_id = {{kNoId, kNoId}};
    for (const auto& [id, vector] : model_) {
      if (!passes(id)) continue;
      row_of_id[id] = static_cast<VectorId>(values.size() / kDimension);
      values.insert(values.end(), vector.begin(), vector.end());
    }
    const Vectors queries(queries_, kDimension);
    Results found = index.search(queries.view(), options);
    for (VectorId& id : found.ids) id = row_of_id.at(id);
    return verify(found, {values, kDimension}, queries, Metric::kL2);
  }

  void expect_fetched(const Index& index, const std::vector<VectorId>& ids) {
    std::vector<float> expected;
    for (const VectorId id : ids) std::ranges::copy(model_.at(id), std::back_inserter(expected));
    EXPECT_TRUE(std::ranges::equal(index.fetch(ids), bytes_of(expected)));
  }

  std::set<VectorId> far_;
  std::vector<float> queries_;
};

INSTANTIATE_TEST_SUITE_P(Designs, Filtered,
                         testing::Values("second-tier-graph", "starling", "dgai", "spann", "decoupled", "coded",
                                         "postings", "separate"),
                         test::name_of_design);

TEST_P(Filtered, FindsTheNearestMatchesAtEverySelectivity) {
  build_labelled(3000, {{"memory", "100%"}});
  const Index index = open();
  EXPECT_EQ(recall_among(index, {.filter = "rare"}, [](VectorId id) { return id % 100 == 7; }), 1);
  EXPECT_EQ(recall_among(index, {.filter = "rare AND even"}, [](VectorId) { return false; }), 1);
  EXPECT_GE(recall_among(index, {.filter = "ninth"}, [](VectorId id) { return id % 9 == 0; }), 0.95);
  EXPECT_GE(recall_among(index, {.filter = "far"}, [&](VectorId id) { return far_.contains(id); }), 0.95);
  // A low effort makes a traversal, or a few clusters, cheaper than a scan.
  EXPECT_GE(recall_among(index, {.k = 3, .effort = 12, .filter = "NOT even"}, [](VectorId id) { return id % 2 == 1; }),
            0.9);
  EXPECT_GE(recall_among(index, {.k = 1, .effort = 1, .filter = "far"}, [&](VectorId id) { return far_.contains(id); }),
            0.75);
  const std::vector<VectorId> allowed = {18, 9, 4, 9, 1'000'000, -5};
  EXPECT_EQ(
      recall_among(index, {.filter = "even", .allowed = allowed}, [](VectorId id) { return id == 18 || id == 4; }), 1);
  EXPECT_EQ(recall_among(index, {.allowed = std::span<const VectorId>()}, [](VectorId) { return false; }), 1);
  expect_fetched(open("ssd"), {2999, 5, 6, 5, 0});

  const Vectors query({queries_.begin(), queries_.begin() + kDimension}, kDimension);
  const Results all = index.search(query.view(), {.k = 200, .effort = 3000});
  std::vector<VectorId> expected;
  std::ranges::copy_if(all.ids, std::back_inserter(expected), [](VectorId id) { return id % 9 == 0; });
  const Results in_range =
      index.search(query.view(), {.effort = 400, .radius = all.distances.back(), .filter = "ninth"});
  EXPECT_EQ(in_range.ids, expected);
}

TEST_P(Filtered, LabelsAndVectorsFollowUpdatesThroughReopeningAndMerging) {
  for (const char* shards : {"1", "3"}) {
    model_.clear();
    queries_.clear();
    build_labelled(400, {{"shards", shards}});
    std::set<VectorId> even;
    for (VectorId id = 0; id < 400; id += 2) even.insert(id);
    const auto expect_current = [&](const Index& index) {
      EXPECT_EQ(recall_among(index, {.effort = 400, .filter = "even"}, [&](VectorId id) { return even.contains(id); }),
                1);
      EXPECT_EQ(recall_among(index, {.k = 300, .effort = 400, .filter = "NOT even"},
                             [&](VectorId id) { return !even.contains(id); }),
                1);
      expect_fetched(index, {model_.begin()->first, model_.rbegin()->first});
    };
    for (const char* checkpoint_bytes : {"1", "0"}) {
      Index index = open("dram", {{"checkpoint_bytes", checkpoint_bytes}});
      for (int round = 0; round < 2; ++round) {
        expect_current(index);
        const std::vector<VectorId> gone = random_ids(6, 400);
        remove(index, gone);
        EXPECT_THAT(message_of([&] { index.fetch(gone); }), HasSubstr("no vector with the id"));
        const std::vector<VectorId> ids = random_ids(8, 420);
        const std::vector<std::string> labels(round == 0 ? ids.size() : 0, "new,even");
        insert(index, ids, labels);
        for (const VectorId id : ids) round == 0 ? void(even.insert(id)) : void(even.erase(id));
        expect_fetched(index, ids);
      }
      expect_current(index);
    }
    expect_current(open());
    open().compact();
    relayout(directory(), directory(), {});
    check(directory());
    expect_current(open());
  }
}

TEST_P(Filtered, WrongLabelsAreRefusedAndAnIndexMayGetItsFirstLater) {
  start_with(50);
  Index index = open();
  const Vectors one = random_vectors(1, kDimension, 5);
  const std::vector<std::string> two = {"a", "b"};
  EXPECT_THAT(message_of([&] { index.search(one.view(), {.filter = "a"}); }), HasSubstr("no labels"));
  EXPECT_THAT(message_of([&] { index.insert(one.view(), {}, {.labels = two}); }), HasSubstr("labels for 2 vectors"));
  index.insert(one.view(), {}, {.labels = std::span(two).first(1)});
  EXPECT_THAT(index.search(one.view(), {.k = 2, .filter = "a"}).ids, ElementsAre(50, kNoId));
}

using ConcurrentFiltered = Filtered;
INSTANTIATE_TEST_SUITE_P(Designs, ConcurrentFiltered, testing::Values("dgai", "coded"), test::name_of_design);

TEST_P(ConcurrentFiltered, NoAnswerFailsTheFilterWhilePlacesAreUsedAgain) {
  build_labelled(400);
  Index index = open("dram", {{"merge_after", "40"}});
  std::atomic<bool> is_done = false;
  auto searching = std::async(std::launch::async, [&] {
    while (!is_done) {
      for (const VectorId id : index.search(Vectors(queries_, kDimension).view(), {.filter = "even"}).ids) {
        ASSERT_EQ(id % 2, 0);
      }
    }
  });
  for (VectorId round = 0; round < 12; ++round) {
    remove(index, {4 * round, 4 * round + 2});
    insert(index, {1001 + 4 * round, 1003 + 4 * round});
  }
  is_done = true;
  searching.get();
}

TEST_P(ConcurrentFiltered, ANegativeFilterHoldsForVectorsThatArriveDuringABatch) {
  constexpr VectorId kFirstSecret = 1000;
  build_labelled(400);
  Index index = open("dram");
  const Vectors queries = random_vectors(200, kDimension, 3);
  std::atomic<bool> is_done = false;
  std::atomic<int> batches = 0;
  auto searching = std::async(std::launch::async, [&] {
    std::ptrdiff_t secrets = 0;
    for (; !is_done; ++batches) {
      const Results all = index.search(queries.view(), {.radius = 1e9F, .filter = "NOT secret"});
      secrets += std::ranges::count_if(all.ids, [](VectorId id) { return id >= kFirstSecret; });
    }
    return secrets;
  });
  while (batches == 0 && searching.wait_for(std::chrono::milliseconds(1)) == std::future_status::timeout) continue;
  const std::vector<std::string> labels = {"secret"};
  for (VectorId id = kFirstSecret; id < kFirstSecret + 8; ++id) insert(index, {id}, labels);
  is_done = true;
  EXPECT_EQ(searching.get(), 0);
}

}  // namespace
}  // namespace tiervec
