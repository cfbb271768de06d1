// What the cluster index does beyond the contract of every index: its layouts' reads, relayout and regrouping.
#include <atomic>
#include <future>
#include <random>

#include "core/math/sample.h"
#include "index/cluster/centroid_graph.h"
#include "layout/cluster/cluster_layout.h"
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

/// Centroids of bytes are stored exactly, so brute force can follow a build of them.
class ClusterPreset : public test::IndexFixture {
 protected:
  static constexpr std::size_t kDimension = 32;

  void make(const std::string& preset, const Options& options = {}) {
    build(base_.view(), directory(), {{.preset = preset, .options = options, .threads = 1}});
    const Manifest manifest = read_manifest(directory());
    const SegmentFiles files(directory(), manifest, 0);
    membership_ = read_membership(files, {}, ThreadPool());
    const CentroidGraph centroids(files);
    std::vector<float> values(centroids.count() * kDimension);
    for (ClusterId cluster = 0; cluster < centroids.count(); ++cluster)
      centroids.load(cluster, std::span(values).subspan(cluster * kDimension, kDimension));
    heads_ = Vectors(values, kDimension);
  }

  const Vectors base_ = random_vectors(400, kDimension, 1, ElementType::kUint8);
  const Vectors queries_ = random_vectors(10, kDimension, 2, ElementType::kUint8);
  Vectors heads_{{}, kDimension};
  Membership membership_;
};

TEST_F(ClusterPreset, SpannHasVectorsForHeadsAndCopiesByTheRelativeNeighbourhoodRule) {
  make("spann");
  ASSERT_LE(heads_.count(), 64);  // so every head is a candidate
  for (ClusterId cluster = 0; cluster < heads_.count(); ++cluster) {
    const auto [distance, row] = test::brute_force(base_, heads_.row(cluster), Metric::kL2)[0];
    EXPECT_EQ(distance, 0);
    EXPECT_EQ(membership_.of(row)[0], cluster);
  }
  std::size_t copies = 0;
  std::size_t at_nearest = 0;
  for (std::size_t row = 0; row < base_.count(); ++row) {
    const auto nearest = test::brute_force(heads_, base_.row(row), Metric::kL2);
    std::vector<ClusterId> expected = {membership_.of(row)[0]};
    for (const auto& head : nearest) {
      const auto is_closer_to_head = [&](ClusterId joined) {
        return test::reference_distance(Metric::kL2, heads_.row(joined), heads_.row(head.second)) <= head.first;
      };
      if (expected.size() < 8 && std::ranges::none_of(expected, is_closer_to_head)) expected.push_back(head.second);
    }
    EXPECT_TRUE(std::ranges::equal(membership_.of(row), expected)) << row;
    copies += expected.size();
    at_nearest += expected[0] == nearest[0].second ? 1 : 0;
  }
  EXPECT_GT(copies, base_.count() * 3 / 2);
  EXPECT_GT(at_nearest, base_.count() * 95 / 100);  // a full cluster takes no more
}

TEST_F(ClusterPreset, ThePapersLayoutsReadEachVectorOutsideTheirGroupsOnceAndAlone) {
  constexpr std::size_t kEffort = 6;
  for (const bool is_grouped : {true, false}) {
    make("second-tier-cluster", {{"layout", is_grouped ? "grouped" : "decoupled"},
                                 {"grouping", "nearest"},
                                 {"drop_ratio", "1e30"},
                                 {"separate_ids", "false"}});
    std::size_t reads = 0;
    for (std::size_t query = 0; query < queries_.count(); ++query) {
      const auto nearest = test::brute_force(heads_, queries_.row(query), Metric::kL2);
      std::set<ClusterId> searched;
      for (std::size_t i = 0; i < kEffort; ++i) searched.insert(nearest[i].second);
      std::set<ClusterId> lists;
      for (std::size_t row = 0; row < base_.count(); ++row) {
        const auto clusters = membership_.of(row);
        bool is_named = false;
        for (const ClusterId cluster : clusters.subspan(is_grouped ? 1 : 0)) {
          if (!searched.contains(cluster)) continue;
          lists.insert(cluster);
          is_named = true;
        }
        reads += is_named && !(is_grouped && searched.contains(clusters[0])) ? 1 : 0;
      }
      reads += lists.size() + (is_grouped ? kEffort : 0);
    }
    EXPECT_EQ(open().search(queries_.view(), {.effort = kEffort}).statistics.reads, reads) << is_grouped;
  }
}

TEST_F(ClusterPreset, SeparateIdsAreReadForTheAnswersAloneAndLeaveVectorsInWholeLines) {
  const Vectors base = random_vectors(400, 16, 1);  // of 64 bytes
  const Vectors queries = random_vectors(10, 16, 2);
  std::vector<VectorId> ids(base.count());
  for (std::size_t row = 0; row < ids.size(); ++row) ids[row] = static_cast<VectorId>(row) * 1000 + 7;
  build(base.view(), directory(), {{.preset = "second-tier-cluster", .threads = 1}, Metric::kL2, ids});
  std::map<std::string, std::size_t> reads;
  const auto trace = [&](const TracedRead& read) {
    ++reads[std::string(read.section)];
    EXPECT_TRUE(read.section != "vectors-0" || read.bytes == 64) << read.bytes;
  };
  relayout(directory(), directory(), {.options = {{"layout", "decoupled"}}, .threads = 1});
  const Results found = Index(directory(), {.on = "emu:cxl", .threads = 1, .trace = trace})
                            .search(queries.view(), {.k = 3, .effort = 400});
  for (std::size_t query = 0; query < queries.count(); ++query) {
    const auto truth = test::brute_force(base, queries.row(query), Metric::kL2);
    for (std::size_t i = 0; i < 3; ++i) EXPECT_EQ(found.ids_of(query)[i], ids[truth[i].second]);
  }
  EXPECT_EQ(reads["vectors-0"], 10 * 400);
  EXPECT_EQ(reads["place_ids-0"], 10 * 3);
}

TEST_F(ClusterPreset, TheOptionLoadsReachesTheReadsAndChangesNoAnswer) {
  make("second-tier-cluster");
  const Results batched = open("emu:cxl").search(queries_.view(), {.effort = 6});
  for (const std::string loads : {"prefetched", "on-demand"}) {
    bool overlaps = false;
    const auto trace = [&](const TracedRead& read) { overlaps |= read.waited_for < read.number; };
    const Index index(directory(), {.on = "emu:cxl", .threads = 1, .options = {{"loads", loads}}, .trace = trace});
    EXPECT_EQ(index.search(queries_.view(), {.effort = 6}).ids, batched.ids);
    EXPECT_EQ(overlaps, loads == "prefetched");
  }
}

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
      change({{"layout", layout}, {"separate_ids", metric == Metric::kL2 ? "true" : "false"}});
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
