// One index of several segments.
#include "index/config/memory_budget.h"
#include "storage/manifest.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::AllOf;
using testing::HasSubstr;

class Sharded : public test::UpdateFixture {
 protected:
  Manifest manifest() const { return read_manifest(directory()); }
};

INSTANTIATE_TEST_SUITE_P(Designs, Sharded, testing::Values("dgai", "coded"), test::name_of_design);

TEST_P(Sharded, ShardsAnswerAsOneIndexThroughUpdates) {
  for (const char* sharding : {"random", "nearness"}) {
    start_with(600, {{"shards", "4"}, {"sharding", sharding}});
    ASSERT_EQ(manifest().segments.size(), 4);
    for (const SegmentEntry& shard : manifest().segments) EXPECT_NEAR(shard.count, 150, 60);
    Index index = open();
    EXPECT_TRUE(holds(index, model_));
    insert(index, random_ids(40, 700));
    remove(index, random_ids(60, 700));
    EXPECT_TRUE(holds(index, model_));
    EXPECT_GE(recall(index), 0.9);
    index.compact();
    check(directory());
    EXPECT_TRUE(holds(open("ssd"), model_));
    EXPECT_GE(recall(index), 0.9);

    const Vectors query = random_vectors(1, kDimension, 3);
    const Results nearest = index.search(query.view(), {.k = 600, .effort = 1000});
    EXPECT_TRUE(std::ranges::equal(index.search(query.view(), {.radius = nearest.distances[49]}).ids,
                                   nearest.ids_of(0).first(50)));
  }
}

TEST_P(Sharded, MoreShardsThanVectorsWork) {
  for (const std::size_t count : {0, 2}) {
    start_with(count, {{"shards", "3"}, {"sharding", "nearness"}});
    Index index = open();
    insert(index, {7, 8});
    index.compact();
    EXPECT_TRUE(holds(index, model_));
  }
}

TEST_P(Sharded, AQueryAsksOnlyTheNearestShards) {
  start_with(1800, {{"shards", "9"}, {"sharding", "nearness"}});
  const Vectors queries = random_vectors(20, kDimension, 2);
  const auto reads = [&](const char* probes) {
    return open("dram", {{"shard_probes", probes}}).search(queries.view()).statistics.reads;
  };
  EXPECT_EQ(reads("0"), reads("4"));
  EXPECT_LT(reads("3"), reads("9") / 2);
  // A stored vector is in the shard that it would ask first.
  const Results found =
      open("dram", {{"shard_probes", "1"}}).search(random_vectors(1800, kDimension, 1).view(), {.k = 1});
  EXPECT_GE(std::ranges::count(found.distances, 0), 1795);
}

TEST_P(Sharded, AMergeRewritesOnlyTheShardsThatChanged) {
  start_with(300, {{"shards", "3"}});
  const Manifest before = manifest();
  Index index = open();
  remove(index, {5});
  index.compact();
  std::size_t same = 0;
  for (std::size_t i = 0; i < 3; ++i) same += manifest().segments[i] == before.segments[i] ? 1 : 0;
  EXPECT_EQ(same, 2);
}

TEST_P(Sharded, BudgetsForEachShardDecideTheirNumber) {
  start_with(2400, {{"shard_disk", "96K"}, {"shard_memory", "24K"}});
  EXPECT_GT(manifest().segments.size(), 1);
  for (const SegmentEntry& shard : manifest().segments) {
    const Manifest one{.segments = {shard}};
    EXPECT_LE(one.bytes_in(Home::kDram), 24 << 10);
    EXPECT_LE(one.bytes_in(Home::kDram) + one.bytes_in(Home::kTier) + one.bytes_in(Home::kDisk), 96 << 10);
  }
  EXPECT_THAT(message_of([&] { start_with(2400, {{"shard_disk", "100"}}); }), HasSubstr("the least that works"));
  EXPECT_THAT(message_of([&] { start_with(9, {{"shard_disk", "1G"}, {"shards", "2"}}); }), HasSubstr("not both"));
}

TEST(ShardBudget, WhatTheShardsShareIsTakenOffBeforeTheRestIsDivided) {
  const MemoryBudget budget({.bytes = 1000}, 0, 4, 200);
  EXPECT_EQ(budget.grant(1, 1), 200);
  EXPECT_THAT(message_of([&] { budget.grant(201, 201); }), HasSubstr("--memory 1004"));
}

TEST_P(Sharded, AMissingOrMismatchedShardIsNamed) {
  start_with(300, {{"shards", "3"}});
  const auto codes_of = [&](std::size_t shard) {
    const std::vector<SectionEntry> sections = manifest().segments[shard].sections;
    return directory() / std::ranges::find(sections, "codes", &SectionEntry::name)->file;
  };
  std::filesystem::copy_file(codes_of(0), codes_of(2), std::filesystem::copy_options::overwrite_existing);
  EXPECT_THAT(message_of<Error>([&] { open(); }), AllOf(HasSubstr("'codes' of shard 2"), HasSubstr("checksum")));
  std::filesystem::remove(codes_of(1));
  EXPECT_THAT(message_of<Error>([&] { open(); }), AllOf(HasSubstr("'codes' of shard 1"), HasSubstr("No such file")));
}

}  // namespace
}  // namespace tiervec
