// Batches, deletes by filter, counts and scans.
#include <future>

#include "core/base/error.h"
#include "index/engine/background_task.h"
#include "index/internals.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::ids_from;
using test::message_of;
using testing::HasSubstr;

class Batches : public test::UpdateFixture {
 protected:
  /// The chunks of a document, named as in "7.0".
  struct Chunks {
    Chunks(std::int64_t document, std::size_t count) : vectors(test::random_vectors(count, kDimension, document + 1)) {
      for (std::size_t i = 0; i < count; ++i) names.push_back(fmt::format("{}.{}", document, i));
      attributes = {{"doc", std::vector<Value>(count, document)}};
    }
    void add_to(WriteBatch& batch) const { batch.insert(vectors.view(), {}, {{}, names, attributes}); }

    test::Vectors vectors;
    std::vector<std::string> names;
    std::vector<Column> attributes;
  };

  Index start_with_documents(std::int64_t documents) {
    start_with(0);
    Index index = open("ssd");
    WriteBatch batch;
    for (std::int64_t document = 0; document < documents; ++document) Chunks(document, 5).add_to(batch);
    index.write(batch);
    index.compact();
    return index;
  }
};

INSTANTIATE_TEST_SUITE_P(Designs, Batches, testing::Values("dgai", "spann"), test::name_of_design);

TEST_P(Batches, EachCallSeesThoseBeforeIt) {
  Index index = start_with_documents(20);
  const VectorId kept_id = index.find(std::vector<std::string>{"7.1"})[0];
  WriteBatch batch;
  batch.remove_where("doc = 7");
  Chunks(7, 2).add_to(batch);
  Chunks(50, 3).add_to(batch);
  batch.remove(std::vector<std::string>{"50.0", "8.4", "nobody"});
  batch.remove_where("doc >= 19");
  const Written written = index.write(batch);
  EXPECT_EQ(std::tuple(written.inserted, written.replaced, written.deleted), std::tuple(5U, 0U, 5U + 2 + 7));
  EXPECT_EQ(open().count(), 91U);
  EXPECT_THAT(index.scan({.filter = "doc = 7"}).next().value().string_ids, testing::UnorderedElementsAre("7.0", "7.1"));
  EXPECT_EQ(index.find(std::vector<std::string>{"7.1"})[0], kept_id);
}

TEST_P(Batches, OneFaultRefusesAllOfIt) {
  Index index = start_with_documents(4);
  WriteBatch batch;
  batch.remove_where("doc < 2");
  Chunks wrong(9, 2);
  wrong.attributes[0].values[1] = 0.5;
  wrong.add_to(batch);
  EXPECT_THAT(message_of([&] { index.write(batch); }), HasSubstr("call 2 of the batch: the attribute 'doc'"));
  EXPECT_THAT(message_of([&] { index.remove_where(" "); }), HasSubstr("the filter is empty"));
  EXPECT_THAT(message_of([&] { index.remove_where("NOT dok = 1"); }), HasSubstr("did you mean 'doc'"));
  const std::vector<float> one(kDimension);
  const VectorView too_many{one.data(), kMostWriteBatchBytes / (kDimension * sizeof(float)), kDimension};
  EXPECT_THAT(message_of([&] { batch.insert(too_many); }), HasSubstr("a batch may hold at most"));
  EXPECT_EQ(open().count(), 20U);
}

TEST_P(Batches, NewIdsFollowThoseOfTheIndexAndOfTheBatch) {
  start_with(100);
  Index index = open();
  const test::Vectors two = test::random_vectors(2, kDimension, 5);
  WriteBatch batch;
  batch.insert(two.view(), ids_from(200, 2));
  batch.insert(two.view());
  EXPECT_EQ(index.write(batch).first_id, 202);
  EXPECT_EQ(index.count(), 104U);
}

TEST_P(Batches, ConcurrentReadersNeverSeeADocumentWithoutItsChunks) {
  Index index = start_with_documents(20);
  std::atomic<bool> is_over = false;
  auto reading = std::async(std::launch::async, [&] {
    const test::Vectors query = test::random_vectors(1, kDimension, 3);
    do {
      ASSERT_EQ(index.count("doc = 7"), 5U);
      ASSERT_EQ(std::ranges::count(index.search(query.view(), {.k = 6, .filter = "doc = 7"}).ids, kNoId), 1);
      ASSERT_EQ(scanned(index.scan()).size(), 100U);
    } while (!is_over);
  });
  for (int round = 0; round < 20; ++round) {
    WriteBatch batch;
    batch.remove_where("doc = 7");
    Chunks chunks(7, 5);
    for (std::string& name : chunks.names) name += std::to_string(round);
    chunks.add_to(batch);
    index.write(batch);
    if (round % 8 == 7) index.declare_attributes({{"doc", "float"}, {fmt::format("more{}", round), "string"}});
  }
  is_over = true;
  reading.get();
}

TEST_P(Batches, AScanKeepsItsStateThroughUpdatesRefreshesAndMerges) {
  start_with(300);
  const test::Model before = model_;
  Index reader = open("ssd");
  Index writer = open("ssd");
  Scanner theirs = reader.scan();
  insert(writer, ids_from(290, 20));
  reader.refresh();
  const test::Model between = model_;
  Scanner own = writer.scan();
  remove(writer, ids_from(0, 50));
  insert(writer, ids_from(100, 20));
  writer.compact();
  EXPECT_EQ(scanned(Internals::rescan(own, {})), between);
  EXPECT_EQ(scanned(std::move(own)), between);
  EXPECT_EQ(scanned(std::move(theirs)), before);
  EXPECT_TRUE(holds(reader, between));
  EXPECT_TRUE(holds(writer, model_));
}

TEST_P(Batches, CountingDeletingAndScanningReadNoMoreThanTheirMatches) {
  std::vector<std::string> labels(2000);
  for (std::size_t row = 0; row < labels.size(); ++row) labels[row] = fmt::format("own{}, all", row);
  BuildOptions options = design();
  options.labels = labels;
  build(test::random_vectors(labels.size(), kDimension, 1).view(), directory(), options);
  std::atomic<std::size_t> reads = 0;
  Index index(directory(), {.on = "ssd", .trace = [&](const auto& /*read*/) { ++reads; }});
  std::string forty = "own0";
  for (int i = 1; i < 40; ++i) forty += fmt::format(" OR own{}", 50 * i);
  EXPECT_EQ(index.count(forty), 40U);
  EXPECT_EQ(reads, 0U);
  Scanner scanner = index.scan({.filter = "own1234"});
  EXPECT_EQ(scanner.next().value().labels, std::vector<std::string>{"all,own1234"});
  EXPECT_EQ(reads, 1U);
  EXPECT_EQ(index.remove_where(forty), 40U);
  EXPECT_EQ(index.count("all"), 1960U);
  EXPECT_LE(reads, 41U);
}

TEST(BackgroundTask, WorkThatThrowsIsNotedAndStartedAgain) {
  std::atomic<int> runs = 0;
  testing::internal::CaptureStderr();
  {
    BackgroundTask task(
        [&] {
          if (++runs == 1) throw Error("no memory");
        },
        "it is slow", {});
    for (int i = 0; i < 10'000 && runs < 2; ++i, std::this_thread::sleep_for(std::chrono::milliseconds(1)))
      task.start();
  }
  EXPECT_THAT(testing::internal::GetCapturedStderr(), HasSubstr("it is slow: no memory"));
  EXPECT_GE(runs, 2);
}

}  // namespace
}  // namespace tiervec
