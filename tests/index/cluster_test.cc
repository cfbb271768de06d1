// What the cluster index does beyond the contract of every index: its layouts' reads, relayout and regrouping.
#include <atomic>
#include <future>
#include <random>

#include "core/math/sample.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::HasSubstr;

constexpr std::array kLayouts = {"replicated", "decoupled", "grouped", "coded"};

class Cluster : public test::IndexFixture {
 protected:
  void make(const std::string& layout, Options options = {}, Metric metric = Metric::kL2) const {
    options.insert({{"kind", "cluster"}, {"layout", layout}, {"cluster_size", "24"}, {"stopping", "fixed"}});
    // As in the paper, every member of a cluster is read.
    options.insert({{"grouping", "frequency"}, {"stray_share", "1"}, {"least_stray_bytes", "0"}, {"merge_gap", "512"}});
    build(base_.view(), directory(), {{.options = options, .threads = 1}, metric});
  }

  void change(const Options& options) const { relayout(directory(), directory(), {.options = options, .threads = 1}); }

  Results search(const Options& options = {}, std::size_t effort = 8) const {
    return open("dram", options).search(queries_.view(), {.effort = effort});
  }

  const Vectors base_ = random_vectors(3000, 32, 1);
  const Vectors queries_ = random_vectors(10, 32, 2);
};

TEST_F(Cluster, QueriesInsideADeletedTopicFindTheNearestOfTheOthers) {
  constexpr std::size_t kDimension = 16;
  constexpr std::size_t kRowsInTopic = 100;
  constexpr std::size_t kKept = 29 * kRowsInTopic;
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  std::vector<float> centre(kDimension);
  std::vector<float> values;
  for (std::size_t row = 0; row < kKept + kRowsInTopic; ++row) {
    if (row % kRowsInTopic == 0) std::ranges::generate(centre, [&] { return 6 * normal(random); });
    for (const float middle : centre) values.push_back(middle + normal(random));
  }
  build(view_of(values, kDimension), directory(), {{.options = {{"kind", "cluster"}, {"cluster_size", "24"}}}});
  Index index = open();
  index.remove(id_range(kKept, kKept + kRowsInTopic));
  const Vectors asked({values.end() - 20 * kDimension, values.end()}, kDimension);
  values.resize(kKept * kDimension);
  const auto recall = [&] {
    return verify(index.search(asked.view(), {.effort = 32}), {values, kDimension}, asked, Metric::kL2);
  };
  const double before_merge = recall();
  index.compact();
  EXPECT_GT(recall(), 0.7);
  EXPECT_GE(before_merge, recall() - 0.1);
}

TEST_F(Cluster, ThreeLayoutsOfOneClusteringGiveOneAnswer) {
  make("replicated");
  const Results replicated = search();
  EXPECT_GT(verify(replicated, base_, queries_, Metric::kL2), 0.9);
  EXPECT_GT(info(directory()).amplification, 1.5);
  for (const char* layout : {"decoupled", "grouped", "replicated"}) {
    for (const char* addresses : {"narrow", "wide"}) {
      change({{"layout", "coded"}});
      change({{"layout", layout}, {"addresses", addresses}});
      EXPECT_EQ(search({{"merge", "false"}}).ids, replicated.ids) << layout;
      EXPECT_EQ(search({{"merge_gap", "0"}, {"read_bytes", "4096"}, {"window_bytes", "4096"}}).ids, replicated.ids);
    }
  }
}

TEST_F(Cluster, GroupingSavesReadsAndReadsASharedVectorOnce) {
  make("decoupled");
  const Statistics plain = search({{"merge", "false"}}).statistics;
  change({{"layout", "grouped"}});
  EXPECT_LT(search().statistics.reads, plain.reads * 4 / 10);
  EXPECT_LT(info(directory()).amplification, 1.2);
  const Info grouped = info(directory());
  const double tier_bytes = grouped.amplification * 3000 * 32 * sizeof(float);
  EXPECT_NEAR(search({}, 3000).statistics.bytes, 10 * tier_bytes, tier_bytes / 2);  // reads move whole lines
}

TEST_F(Cluster, LeavesOutShortReadsOfStraysButNoGroup) {
  make("grouped");
  const Options choosy = {{"least_stray_bytes", "1048576"}};
  EXPECT_GT(search().statistics.reads, 10 * 2 * 8);
  EXPECT_LE(search(choosy).statistics.reads, 10 * 2 * 8);  // a list and a group for each cluster
  EXPECT_EQ(verify(search(choosy, 3000), base_, queries_, Metric::kL2), 1);
}

TEST_F(Cluster, ReadsThePostingsOfOnlyTheNearestClusters) {
  make("grouped", {{"grouping", "hot"}});
  const Options none = {{"stray_share", "0"}, {"merge", "false"}, {"drop_ratio", "1e30"}};
  EXPECT_EQ(search(none).statistics.reads, 10 * 8);  // a group for each cluster, none of which is empty
  const Results some = search({{"stray_share", "0.3"}});
  EXPECT_LT(some.statistics.reads, search().statistics.reads);
  EXPECT_GT(verify(some, base_, queries_, Metric::kL2), verify(search(none), base_, queries_, Metric::kL2));
}

TEST_F(Cluster, SlicesOfPagesBringTheAnswersInFewerBytes) {
  make("coded", {{"memory", "20%"}, {"page_worth", "1"}});
  const Results sliced = search({{"slice_bytes", "300"}}, 40);
  EXPECT_GT(verify(sliced, base_, queries_, Metric::kL2), 0.93);
  EXPECT_LT(2 * sliced.statistics.bytes, search({}, 40).statistics.bytes);
}

TEST_F(Cluster, DropsClustersThatAreMuchFartherThanTheNearest) {
  make("replicated");
  EXPECT_EQ(search({{"drop_ratio", "1e30"}}, 40).statistics.reads, 10 * 40);
  EXPECT_LT(search({{"drop_ratio", "2"}}, 40).statistics.reads, 10 * 20);
}

TEST_F(Cluster, CodesPickFewPagesUnderEveryMetric) {
  for (const Metric metric : test::kAllMetrics) {
    make("coded", {{"memory", "20%"}}, metric);
    const Results found = search({{"page_worth", "8"}}, 40);
    EXPECT_GT(verify(found, base_, queries_, metric), 0.93) << name_of(metric);
    EXPECT_LT(found.statistics.reads, 10 * 12) << name_of(metric) << info(directory()).facts["clusters"];
    EXPECT_LT(info(directory()).amplification, 1.1);
  }
}

TEST_F(Cluster, FitsItsClustersAndCodesToTheBudget) {
  for (const char* layout : kLayouts) {
    make(layout, {{"memory", "16000"}, {"cluster_size", "4"}});
    EXPECT_LE(info(directory()).dram_bytes, 16000) << layout;
    EXPECT_GT(info(directory()).dram_bytes, 8000) << layout;
  }
}

TEST_F(Cluster, ARangeQueryGoesOnWhileClustersAddResults) {
  for (const Metric metric : test::kAllMetrics) {
    make("replicated", {}, metric);
    const auto truth = test::brute_force(base_, queries_.row(0), metric);
    const auto radius = static_cast<float>((truth[299].first + truth[300].first) / 2);
    for (const char* layout : kLayouts) {
      change({{"layout", layout}});
      const Results found = open().search(slice(queries_.view(), 0, 1), {.effort = 2, .radius = radius});
      std::size_t hits = 0;
      for (std::size_t i = 0; i < 300; ++i) hits += std::ranges::count(found.ids, truth[i].second);
      EXPECT_EQ(hits, found.ids.size()) << layout << name_of(metric);
      EXPECT_GE(hits, 290) << layout << name_of(metric);
    }
  }
}

TEST_F(Cluster, RegroupingFollowsTheQueriesAndIsKept) {
  make("grouped");
  const Options unmerged = {{"merge", "false"}};
  Index index = open("ssd", unmerged);
  const auto ask = [&](const Index& asked, std::size_t query) {
    return asked.search(slice(queries_.view(), query, query + 1), {.effort = 2});
  };
  for (const std::size_t query : {0, 1}) {
    const Results before = ask(index, query);
    index.regroup();
    const Results after = ask(open("ssd", unmerged), query);
    EXPECT_EQ(after.ids, before.ids);
    EXPECT_LT(after.statistics.reads, before.statistics.reads * 2 / 3);
  }
  check(directory());
}

TEST_F(Cluster, ConcurrentSearchesGoOnThroughRegrouping) {
  make("grouped");
  for (const char* device : {"ssd", "dram"}) {
    Index index = open(device, {{"merge_gap", "0"}});
    const Results expected = index.search(queries_.view());
    std::atomic<bool> is_done = false;
    const auto keep_searching = [&] {
      do {
        EXPECT_EQ(index.search(queries_.view()).ids, expected.ids);
      } while (!is_done);
    };
    const std::array searches = {std::async(std::launch::async, keep_searching),
                                 std::async(std::launch::async, keep_searching)};
    for (int i = 0; i < 3; ++i) EXPECT_NO_THROW(index.regroup());
    is_done = true;
  }
}

TEST_F(Cluster, ARegroupThatIsStoppedLeavesTheIndexAsItWas) {
  make("grouped");
  Index index = open();
  const Results before = index.search(queries_.view());
  const auto stop = [](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
    if (step == "writing" && done > 0) throw Error("stopped");
  };
  EXPECT_EQ(message_of<Error>([&] { index.regroup(stop); }), "stopped");
  check(directory());
  EXPECT_EQ(index.search(queries_.view()).statistics.reads, before.statistics.reads);
  EXPECT_EQ(open().search(queries_.view()).statistics.reads, before.statistics.reads);
}

#ifdef TIERVEC_HAVE_PMEM
TEST_F(Cluster, RegroupRefusesToWriteOverPersistentMemoryThatSearchesRead) {
  make("grouped");
  Index index = open("pmem:" + (scratch_ / "tier").string());
  EXPECT_THAT(message_of([&] { index.regroup(); }), HasSubstr("cannot hold two states"));
}
#endif

TEST_F(Cluster, RegroupRefusesOtherLayoutsAndAnIndexThatHasChanged) {
  make("grouped");
  Index stale = open();
  change({{"layout", "coded"}});
  EXPECT_THAT(message_of<Error>([&] { stale.regroup(); }), HasSubstr("changed since it was opened"));
  EXPECT_THAT(message_of([&] { open().regroup(); }), HasSubstr("layout=coded"));
  EXPECT_EQ(info(directory()).layout, "coded");
}

}  // namespace
}  // namespace tiervec
