// Memtables, runs and their merges, against a plain map, and the work that they take.

#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <functional>
#include <future>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "index/layers/stored_index.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::ids_from;
using test::random_vectors;
using test::Vectors;

TEST(PersistentMap, CopiesKeepTheirStatesAndMatchAPlainMap) {
  std::mt19937 random(1);
  std::vector<std::pair<PersistentMap<int>, std::map<VectorId, int>>> states(1);
  for (int step = 0; step < 60; ++step) {
    auto [map, model] = states.back();
    std::map<VectorId, int> batch;
    for (std::size_t i = random() % 20; i > 0; --i) batch[static_cast<VectorId>(random() % 200)] = step;
    for (const auto& [id, value] : batch) model[id] = value;
    map.put({batch.begin(), batch.end()});
    states.emplace_back(map, model);
  }
  for (const auto& [map, model] : states) {
    EXPECT_EQ(map.all(), PersistentMap<int>::Entries(model.begin(), model.end()));
    for (VectorId id = 0; id < 200; ++id)
      EXPECT_EQ(map.find(id) != nullptr ? *map.find(id) : -1, model.contains(id) ? model.at(id) : -1);
  }
}

TEST(RowStore, ASearchFindsTheNearestAndExpandsAboutAsManyOfEightTimesTheRows) {
  constexpr std::size_t kDimension = 12;
  const Vectors queries = random_vectors(30, kDimension, 2);
  for (const auto& [metric, type] : {std::pair(Metric::kL2, ElementType::kUint8),
                                     {Metric::kCosine, ElementType::kFloat32},
                                     {Metric::kInnerProduct, ElementType::kFloat16}}) {
    const Vectors rows = random_vectors(2400, kDimension, 1, type);
    RowStore store(kDimension, type, metric);
    const std::byte* bytes = row_of(rows.view(), 0);
    Commit commit{.added = ids_from(0, rows.count()),
                  .added_vectors = {bytes, bytes + rows.count() * store.vector_bytes()}};
    store.append(commit, {});
    std::vector<std::size_t> expanded;
    std::size_t hits = 0;
    for (const std::size_t count : {300, 2400}) {
      store.link(count, std::atomic(false));
      expanded.push_back(0);
      RowStore::Search search;
      Query query(metric, type, kDimension);
      for (std::size_t i = 0; i < queries.count(); ++i) {
        query.set(row_of(queries.view(), i), ElementType::kFloat32);
        const Frontier& nearest = store.nearest(query, count, 32, search);
        expanded.back() += search.graph.expanded().size();
        if (count == rows.count())
          hits += nearest[0].node == test::brute_force(rows, queries.row(i), metric)[0].second ? 1 : 0;
      }
    }
    EXPECT_GE(hits, 28U) << name_of(metric);
    EXPECT_LT(expanded[1], expanded[0] * 3 / 2) << name_of(metric);
  }
}

/// Memtables of about 40 rows, and a base that is left alone.
const Options kSmallRuns = {{"delta_bytes", "10K"}, {"merge_after", "100000"}};

using Layered = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, Layered, testing::Values("dgai", "starling", "second-tier-cluster", "coded"),
                         test::name_of_design);

TEST_P(Layered, RunsAndTheirLabelsMatchBruteForce) {
  start_with(300, {{"shards", GetParam() == "starling" ? "2" : "1"}});
  const std::vector<SegmentEntry> base = read_manifest(directory()).segments;
  auto index = std::make_unique<Index>(open("ssd", kSmallRuns));
  std::set<VectorId> marked;
  std::size_t most_runs = 0;
  insert(*index, ids_from(300, 100), std::vector<std::string>(100, "other"));
  for (int step = 0; step < 24; ++step) {
    const std::vector<VectorId> ids = random_ids(20 + random_() % 50, 900);
    const unsigned choice = random_() % 3;
    choice == 0 ? remove(*index, ids)
                : insert(*index, ids, std::vector<std::string>(choice == 1 ? ids.size() : 0, "marked"));
    for (const VectorId id : ids) choice == 1 ? void(marked.insert(id)) : void(marked.erase(id));
    if (step % 2 == 0) index->wait_for_merges();
    if (step % 8 == 7) {
      index.reset();
      check(directory());
      index = std::make_unique<Index>(open("ssd", kSmallRuns));
    }
    most_runs = std::max(most_runs, index->info().runs);
    ASSERT_TRUE(holds(*index, model_)) << "step " << step;
    const Results found =
        index->search(random_vectors(1, kDimension, 9).view(), {.effort = 1000, .radius = 1e9F, .filter = "marked"});
    ASSERT_EQ(std::set(found.ids.begin(), found.ids.end()), marked) << "step " << step;
    const auto& [id, vector] = *std::next(model_.begin(), static_cast<std::ptrdiff_t>(random_() % model_.size()));
    ASSERT_TRUE(std::ranges::equal(index->fetch({&id, 1}), bytes_of(vector)));
  }
  EXPECT_GE(most_runs, 2U);
  EXPECT_GE(recall(*index), 0.95);
  EXPECT_EQ(read_manifest(directory()).segments, base);
  index->compact();
  EXPECT_EQ(index->info().unmerged, 0U);
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(Layered, ARefreshSeesCommitsRunsAndMergesOfAnotherWriter) {
  start_with(400);
  Index reader = open("ssd");
  Index writer = open("ssd", kSmallRuns);
  EXPECT_FALSE(reader.refresh());
  const std::vector<std::function<void()>> changes = {[&] {
                                                        insert(writer, {5, 500});
                                                      },
                                                      [&] {
                                                        remove(writer, {6, 500});
                                                      },
                                                      [&] { insert(writer, ids_from(600, 100)); },
                                                      [&] { writer.compact(); }};
  for (const auto& change : changes) {
    const test::Model before = model_;
    reader.fetch(ids_from(5, 1));
    change();
    writer.wait_for_merges();
    EXPECT_TRUE(holds(reader, before));
    EXPECT_TRUE(reader.refresh());
    EXPECT_TRUE(holds(reader, model_));
    EXPECT_TRUE(std::ranges::equal(reader.fetch(ids_from(5, 1)), bytes_of(model_.at(5))));
  }
}

/// Each commit of a writer replaces its group of vectors by ones that lie at the commit's number from the origin, and
/// are secret if that is odd. So one answer shows which commit it saw.
TEST_P(Layered, ConcurrentReadersSeeOneCommittedStateThroughEveryFilter) {
  static constexpr int kCommits = 24;
  static constexpr std::size_t kGroup = 3;
  start_with(400);
  Index index(directory(),
              {.on = "ssd",
               .threads = 2,
               .options = {{"delta_bytes", "10K"}, {"merge_after", "150"}, {"checkpoint_bytes", "30000"}}});
  std::array<std::atomic<int>, 2> acknowledged{};
  const auto group_of = [](std::size_t writer) { return ids_from(static_cast<VectorId>(1000 * (writer + 1)), kGroup); };
  const auto commit = [&](std::size_t writer, int number) {
    std::vector<float> values(kGroup * kDimension);
    for (std::size_t i = 0; i < kGroup; ++i) values[i * kDimension + kGroup * writer + i] = static_cast<float>(number);
    const std::vector<std::string> labels(kGroup, number % 2 == 1 ? "group,secret" : "group");
    index.insert(view_of(values, kDimension), group_of(writer), {.labels = labels});
    acknowledged[writer] = number;
  };
  const auto write = [&](std::size_t writer) {
    std::mt19937 random(writer);
    for (int number = 2; number <= kCommits; ++number) {
      commit(writer, number);
      const std::vector<VectorId> ids = ids_from(static_cast<VectorId>(random() % 600), 1 + random() % 16);
      random() % 3 == 0 ? void(index.remove(ids))
                        : void(index.insert(random_vectors(ids.size(), kDimension, random()).view(), ids));
    }
  };
  std::atomic<bool> is_over = false;
  const auto read = [&](const std::string& filter, std::optional<int> parity) {
    const std::vector<float> origin(kDimension);
    do {
      const std::array<int, 2> before = {acknowledged[0], acknowledged[1]};
      const Results found =
          index.search_async(view_of(origin, kDimension), {.k = 2 * kGroup + 1, .effort = 2000, .filter = filter})
              .get();
      for (std::size_t writer = 0; writer < 2; ++writer) {
        std::multiset<int> numbers;
        for (std::size_t i = 0; i < found.ids.size(); ++i) {
          if (std::ranges::count(group_of(writer), found.ids[i]) > 0)
            numbers.insert(static_cast<int>(std::lround(std::sqrt(found.distances[i]))));
        }
        if (numbers.empty() && parity) continue;
        ASSERT_EQ(numbers.size(), kGroup) << filter;
        const int number = *numbers.begin();
        ASSERT_EQ(numbers.count(number), kGroup) << filter;
        ASSERT_THAT(number, testing::AllOf(testing::Ge(before[writer]), testing::Le(acknowledged[writer] + 1)));
        ASSERT_EQ(number % 2, parity.value_or(number % 2)) << filter;
      }
    } while (!is_over);
  };
  commit(0, 1);
  commit(1, 1);
  std::array readers = {std::async(std::launch::async, read, "", std::nullopt),
                        std::async(std::launch::async, read, "NOT secret", 0),
                        std::async(std::launch::async, read, "group AND secret", 1)};
  std::array writers = {std::async(std::launch::async, write, 0), std::async(std::launch::async, write, 1)};
  for (const auto& writer : writers) writer.wait();
  is_over = true;
  for (auto& thread : writers) thread.get();
  for (auto& thread : readers) thread.get();
  index.wait_for_merges();
  check(directory());
}

using BoundedWork = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, BoundedWork, testing::Values("starling", "dgai", "coded"), test::name_of_design);

TEST_P(BoundedWork, NeitherAQueryACommitNorAFirstLookupGrowsWithTheIndex) {
  struct Counts {
    std::size_t query_reads = 0;
    std::size_t commit_reads = 0;
    std::uintmax_t commit_bytes = 0;
  };
  const auto counts_at = [&](std::size_t count) {
    start_with(count, {{"recall_curve", "false"}});
    std::atomic<std::size_t> reads = 0;
    Index index(directory(), {.on = "ssd", .threads = 1, .trace = [&](const TracedRead& /*read*/) { ++reads; }});
    index.fetch(ids_from(7, 1));
    index.search(random_vectors(1, kDimension, 3).view(), {.allowed = ids_from(20, 3)});
    EXPECT_LE(reads.exchange(0), 4U);
    const Manifest before = read_manifest(directory());
    insert(index, ids_from(static_cast<VectorId>(count) - 4, 8));
    index.wait_for_merges();
    EXPECT_EQ(read_manifest(directory()), before);
    const std::size_t commit_reads = reads.exchange(0);
    index.search(random_vectors(20, kDimension, 3).view(), {.effort = 24});
    return Counts{reads, commit_reads, std::filesystem::file_size(directory() / before.log)};
  };
  const Counts small = counts_at(1500);
  const Counts large = counts_at(12'000);
  EXPECT_LE(large.query_reads, 4 * small.query_reads);
  EXPECT_LE(large.commit_reads, 4 * small.commit_reads);
  EXPECT_LE(large.commit_bytes, 2 * small.commit_bytes);
}

using OneRow = test::UpdateFixture;
INSTANTIATE_TEST_SUITE_P(Designs, OneRow, testing::Values("starling"), test::name_of_design);

TEST_P(OneRow, AWriterThatFindsALongLogFlushesItBeforeItsFirstCommitReturns) {
  start_with(300);
  {
    Index earlier = open("ssd", {{"merge_after", "100000"}});
    insert(earlier, ids_from(300, 200));
  }
  ASSERT_EQ(info(directory()).runs, 0U);
  Index index = open("ssd", kSmallRuns);
  insert(index, {500});
  EXPECT_EQ(index.info().runs, 1U);
  EXPECT_TRUE(holds(index, model_));
}

TEST_P(OneRow, ALogOfSmallCommitsIsShortenedWithNoMerge) {
  start_with(300);
  const std::vector<SegmentEntry> base = read_manifest(directory()).segments;
  Index index = open("ssd", {{"checkpoint_bytes", "40000"}});
  for (VectorId id = 300; id < 360; ++id) {
    insert(index, {id});
    index.wait_for_merges();
  }
  const Manifest manifest = read_manifest(directory());
  EXPECT_EQ(manifest.segments, base);
  EXPECT_LE(std::filesystem::file_size(directory() / manifest.log), 60'000U);
  EXPECT_GE(index.info().delta_bytes, 60 * kDimension * sizeof(float));
  EXPECT_EQ(index.info().dram_bytes, manifest.bytes_in(Home::kDram) + index.info().delta_bytes);
  EXPECT_TRUE(holds(open(), model_));
}

}  // namespace
}  // namespace tiervec
