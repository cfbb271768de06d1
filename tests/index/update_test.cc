#include <atomic>
#include <cmath>
#include <future>
#include <latch>
#include <numeric>

#include "index/layers/stored_index.h"
#include "storage/manifest.h"
#include "tests/index/disk_hooks.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::ids_from;
using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::HasSubstr;

std::vector<VectorId> nearest_ids(const test::Model& model, const std::vector<float>& query, std::size_t count) {
  std::multimap<double, VectorId> ranked;
  for (const auto& [id, vector] : model) ranked.emplace(test::reference_distance(Metric::kL2, query, vector), id);
  std::vector<VectorId> ids;
  for (auto next = ranked.begin(); ids.size() < count; ++next) ids.push_back(next->second);
  return ids;
}

using Updates = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, Updates,
                         testing::Values("dgai", "diskann", "gorgeous", "second-tier-graph", "spann", "decoupled",
                                         "second-tier-cluster", "coded"),
                         test::name_of_design);

TEST_P(Updates, DeletingMostOrAllAndInsertingAgainLeavesKResults) {
  start_with(400);
  Index index = open();
  for (const std::size_t deleted : {388, 395, 400}) {
    remove(index, ids_from(0, deleted));
    EXPECT_GE(recall(index), deleted == 388 ? 0.8 : 1);
  }
  index.compact();
  insert(index, ids_from(390, 30));
  EXPECT_EQ(recall(index), 1);
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(Updates, DeletingAllThatIsNearAQueryKeepsItsRecall) {
  constexpr std::size_t kDeleted = 150;
  constexpr std::size_t kQueries = 20;
  start_with(3000);
  Index index = open("dram");
  const std::vector<float> centre = model_.at(0);
  const std::vector<VectorId> nearest = nearest_ids(model_, centre, kDeleted);
  std::vector<float> queries;
  for (const VectorId id : std::span(nearest).first(kQueries))
    std::ranges::copy(model_.at(id), std::back_inserter(queries));
  remove(index, nearest);
  const Results found = index.search(view_of(queries, kDimension));
  std::ptrdiff_t hits = 0;
  for (std::size_t query = 0; query < kQueries; ++query) {
    const auto row = queries.begin() + static_cast<std::ptrdiff_t>(query * kDimension);
    for (const VectorId id : nearest_ids(model_, {row, row + kDimension}, 10))
      hits += std::ranges::count(found.ids_of(query), id);
  }
  EXPECT_GE(hits, 190) << "of 200, at effort " << found.statistics.effort;
}

TEST_P(Updates, TheGreatestEffortIsExhaustive) {
  start_with(400);
  Index index = open("dram");
  remove(index, {1, 2});
  const std::vector<float> query = model_.at(7);
  for (const std::size_t effort : {std::size_t{1} << 63, SIZE_MAX}) {
    EXPECT_EQ(index.search(view_of(query, kDimension), {.effort = effort}).ids, nearest_ids(model_, query, 10));
  }
}

TEST_P(Updates, AnIndexThatBeganEmptyLearnsItsVectorsAsItGrows) {
  start_with(0);
  Index index = open("dram", {{"merge_after", "300"}});
  for (VectorId first = 0; first < 1500; first += 300) insert(index, ids_from(first, 300));
  EXPECT_GE(recall(index), 0.95);
  index.wait_for_merges();
  EXPECT_GE(read_manifest(directory()).count(), 1200U);
}

TEST_P(Updates, ARelayoutTakesTheUpdatesAlong) {
  start_with(400);
  Index index = open();
  insert(index, ids_from(395, 20));
  remove(index, ids_from(0, 20));
  relayout(directory(), scratch_ / "new", {.for_device = "dram"});
  EXPECT_TRUE(holds(Index(scratch_ / "new"), model_));
}

TEST_P(Updates, ConcurrentSearchesSeeEveryVectorThatIsNeverTouched) {
  start_with(400);
  Index index = open("ssd", {{"merge_after", "60"}, {"checkpoint_bytes", "40000"}});
  const Vectors base = random_vectors(400, kDimension, 1);
  std::atomic<bool> is_over = false;
  auto searching = std::async(std::launch::async, [&] {
    do {
      ASSERT_EQ(index.search(slice(base.view(), 0, 8), {.k = 1, .effort = 500}).ids, ids_from(0, 8));
    } while (!is_over);
  });
  auto inserting = std::async(std::launch::async, [&] {
    index.insert(random_vectors(60, kDimension, 5).view(), ids_from(1000, 60), {.batch = 10});
  });
  index.remove(ids_from(100, 80), {.batch = 10});
  inserting.get();
  is_over = true;
  searching.get();
  EXPECT_EQ(index.info().count, 380U);
  check(directory());
}

using TwoPaths = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, TwoPaths, testing::Values("dgai", "second-tier-graph"), test::name_of_design);

TEST_P(TwoPaths, ABatchWithAFaultIsRefusedWholeNamingTheRow) {
  start_with(300);
  Index index = open();
  std::vector<float> values = test::random_values(6, kDimension, 2);
  const auto refusal = [&](const Vectors& vectors, const std::vector<VectorId>& ids) {
    return message_of([&] { index.insert(vectors.view(), ids, {.batch = 1}); });
  };
  EXPECT_THAT(refusal({values, kDimension}, {1, 2, 3, 4, 5, 3}), HasSubstr("rows 2 and 5"));
  EXPECT_THAT(refusal({values, kDimension}, {1, 2}), HasSubstr("2 ids for 6 vectors"));
  EXPECT_THAT(refusal({values, 4}, {}), HasSubstr("dimension 4"));
  values.back() = NAN;
  EXPECT_THAT(refusal({values, kDimension}, {}), HasSubstr("row 5"));
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(TwoPaths, FloatsGoIntoAnIndexOfBytesOnlyIfTheyAreBytes) {
  build(random_vectors(300, 2, 1, ElementType::kUint8).view(), directory(), {{.preset = GetParam()}});
  Index index = open();
  EXPECT_THAT(message_of([&] { index.insert(Vectors({1, 2, 3, 4.5}, 2).view()); }), HasSubstr("row 1 holds 4.5"));
  const Vectors corner({255, 0}, 2);
  EXPECT_EQ(index.insert(corner.view()).first_id, 300);
  EXPECT_EQ(index.search(corner.view(), {.k = 1}).ids[0], 300);
}

TEST_P(TwoPaths, ASecondWriterIsRefusedUntilTheFirstClosesAndThenCatchesUp) {
  start_with(300);
  Index second = open();
  {
    Index first = open();
    insert(first, {500});
    EXPECT_THAT(message_of<Error>([&] { insert(second, {501}); }), HasSubstr("being written by process"));
  }
  insert(second, {500, 501});
  EXPECT_TRUE(holds(second, model_));
}

TEST_P(TwoPaths, AnotherReaderKeepsTheViewThatItOpened) {
  start_with(400);
  const test::Model before = model_;
  const Index reader = open("ssd");
  Index writer = open("ssd", {{"checkpoint_bytes", "1"}, {"merge_after", "20"}});
  for (VectorId first = 0; first < 60; first += 15) insert(writer, ids_from(first, 15));
  EXPECT_TRUE(holds(reader, before));
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(TwoPaths, ConcurrentUpdatesThatWaitTogetherShareOneSync) {
  start_with(300);
  Index index = open();
  insert(index, {300});
  constexpr int kCallers = 6;
  std::latch started(kCallers);
  std::atomic<int> syncs = 0;
  const test::DiskHooks hooks(directory(), [&](test::DiskHooks::Event event, int /*descriptor*/) {
    if (event == test::DiskHooks::Event::kSync && syncs++ == 0) {
      started.wait();
      std::this_thread::sleep_for(std::chrono::milliseconds(200));  // a slow disk, behind which the others queue
    }
    return 0;
  });
  std::vector<std::future<std::size_t>> callers;
  callers.reserve(kCallers);
  for (VectorId id = 0; id < kCallers; ++id) {
    callers.push_back(std::async(std::launch::async, [&, id] {
      started.count_down();
      return index.remove({&id, 1});
    }));
  }
  for (auto& caller : callers) EXPECT_EQ(caller.get(), 0U);
  EXPECT_LT(syncs, kCallers);
  EXPECT_EQ(open().info().count, 301U - kCallers);
}

using InPlace = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, InPlace, testing::Values("dgai"), test::name_of_design);

TEST_P(InPlace, ConcurrentWorkersPlanOneLargeBatch) {
  start_with(2400);
  Index index(directory(), {.on = "dram", .threads = 2});
  const Manifest before = read_manifest(directory());
  remove(index, ids_from(100, 128));
  insert(index, ids_from(5000, 128));
  EXPECT_EQ(read_manifest(directory()), before);
  EXPECT_EQ(StoredIndex(directory()).unmerged(), 0U);
  EXPECT_TRUE(holds(index, model_));
}

TEST_P(InPlace, ReplacingMostVectorsReusesThePlacesAndKeepsTheFiles) {
  start_with(1000);
  const auto graph_section = [&] {
    const Manifest manifest = read_manifest(directory());
    return *std::ranges::find(manifest.segments[0].sections, "graph", &SectionEntry::name);
  };
  const SectionEntry before = graph_section();
  Index index = open("ssd", {{"checkpoint_bytes", "100000"}});
  for (VectorId first = 0; first < 600; first += 20) {
    remove(index, ids_from(first, 20));
    insert(index, ids_from(1000 + first, 20));
  }
  index.wait_for_merges();
  EXPECT_EQ(graph_section().file, before.file);
  EXPECT_NE(graph_section().checksum, before.checksum);
  EXPECT_TRUE(holds(index, model_));
  EXPECT_GE(recall(index), 0.95);
  check(directory());
}

}  // namespace
}  // namespace tiervec
