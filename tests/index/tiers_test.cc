// Indexes that keep no codes in DRAM, and chains of tiers.
#include "index/config/chain.h"
#include "storage/manifest.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(Chains, EachSectionGoesToTheFirstTierWithRoomForIt) {
  const Chain chain = Chain::parse("ram@100,emu:cxl@25%,ssd");
  const std::vector<std::uint64_t> sizes = {60, 200, 40, 51, 50};
  EXPECT_THAT(chain.place(sizes, 1000), ElementsAre("dram", "emu:cxl", "dram", "ssd", "emu:cxl"));
  EXPECT_THAT(message_of([&] { Chain::parse("dram@100,ssd@300").place(sizes, 1000); }), HasSubstr("is ssd@301"));
}

TEST(Chains, AWrongOneIsRefusedAndAPathMayHoldItsSigns) {
  const auto refusal = [](const char* text) { return message_of([&] { Chain::parse(text); }); };
  EXPECT_THAT(refusal("emu:cxl,ssd"), HasSubstr("each but the last has a size"));
  EXPECT_THAT(refusal("emu:cxl@1G,emu:cxl"), HasSubstr("twice"));
  EXPECT_THAT(refusal("emu:cxl@lots,ssd"), HasSubstr("the size of emu:cxl"));
  EXPECT_THAT(refusal("emu:cxl@-5%,ssd"), HasSubstr("from 0%"));
  EXPECT_THAT(refusal("emu:cxl@1G,sdd"), HasSubstr("did you mean 'ssd'"));
  EXPECT_EQ(Chain::parse("pmem:/mnt/a@b/pool").last(), "pmem:/mnt/a@b/pool");
  EXPECT_EQ(Chain::parse("pmem:/mnt/a,b").last(), "pmem:/mnt/a,b");
  EXPECT_EQ(Chain::parse("pmem:/mnt/a@b/pool@2G,ssd").tiers()[0].size.bytes, 2U << 30);
}

class LittleDram : public test::IndexFixture {
 protected:
  static constexpr std::size_t kCount = 3000;
  static constexpr std::size_t kDimension = 256;

  void make(const std::string& device, Options options) const {
    options.insert({{"build_effort", "32"}, {"recall_curve", "false"}});
    build(base_.view(), directory(), {{.for_device = device, .options = options}});
  }

  std::uint64_t bytes_of_section(std::string_view name) const {
    const Manifest manifest = read_manifest(directory());
    const auto& sections = manifest.segments[0].sections;
    const auto found = std::ranges::find(sections, name, &SectionEntry::name);
    return found == sections.end() ? 0 : found->bytes;
  }

  const test::Vectors base_ = test::random_vectors(kCount, kDimension, 1);
  const test::Vectors queries_ = test::random_vectors(10, kDimension, 2);
};

TEST_F(LittleDram, AChainKeepsCodesAndListsOnItsFastTierAndReadsTheDiskOnlyForAnswers) {
  make("emu:cxl@40%,ssd", {{"memory", "330K"}});
  ASSERT_EQ(info(directory()).layout, "separate");
  EXPECT_LE(info(directory()).dram_bytes, 330U << 10);
  EXPECT_LE(bytes_of_section("codes") + bytes_of_section("lists") + bytes_of_section("fine_codes"),
            kCount * kDimension * sizeof(float) * 2 / 5);
  const Results found = open("emu:cxl@40%,ssd").search(queries_.view());
  EXPECT_GE(verify(found, base_, queries_, Metric::kL2), 0.95);
  const auto& [cxl, disk] = std::tie(found.statistics.devices.at("emu:cxl"), found.statistics.devices.at("ssd"));
  EXPECT_EQ(cxl.reads + disk.reads, found.statistics.reads);
  EXPECT_EQ(cxl.bytes + disk.bytes, found.statistics.bytes);
  // The room that is left on the fast tier holds a few of the answers.
  EXPECT_THAT(disk.reads, testing::AllOf(testing::Ge(7 * queries_.count()), testing::Le(16 * queries_.count())));
  for (const char* other : {"ssd", "emu:rdma", "dram@10%,emu:nvm@15%,ssd", "codes=dram,emu:cxl@20%,ssd"})
    EXPECT_EQ(Neighbours(open(other).search(queries_.view())), found) << other;
  EXPECT_THAT(message_of([&] { open("emu:cxl@40%,ssd@50%"); }), HasSubstr("the least that works is ssd@3072000"));
}

TEST_F(LittleDram, ARunReadsNoCodeFromTheDiskEither) {
  make("emu:cxl@40%,ssd", {{"memory", "330K"}});
  const test::Vectors more = test::random_vectors(400, kDimension, 3);
  for (const std::string& on : {std::string("emu:cxl@40%,ssd"), "pmem:" + (scratch_ / "pool").string()}) {
    Index index = open(on, {{"delta_bytes", "100K"}});
    if (index.count() == kCount) index.insert(more.view());
    index.wait_for_merges();
    ASSERT_GT(index.info().runs, 0U);
    const Results found = index.search(slice(more.view(), 0, 10), {.k = 1, .effort = 32});
    EXPECT_THAT(found.distances, testing::Each(0.0F)) << on;
    EXPECT_LT(found.statistics.devices.at("ssd").reads, 10 * 150U) << on;  // the run has 400 codes
  }
}

TEST_F(LittleDram, PostingsTakeOneReadEachAndFollowTheirBoundOnAmplification) {
  make("ssd", {{"layout", "postings"}, {"max_amplification", "1.25"}});
  EXPECT_LE(info(directory()).amplification, 1.25);
  std::atomic<std::size_t> postings = 0;
  const Index index(directory(),
                    {.trace = [&](const TracedRead& read) { postings += read.section == "postings-0" ? 1 : 0; }});
  EXPECT_GE(verify(index.search(queries_.view(), {.effort = 60}), base_, queries_, Metric::kL2), 0.95);
  // Random vectors are hard, so each query reads on from its first 20, but never past all 94.
  EXPECT_THAT(postings.load(), testing::AllOf(testing::Gt(20 * queries_.count()), testing::Le(94 * queries_.count())));
}

TEST_F(LittleDram, EstimatedDistancesSaveReadsOfPostingsWithNoIdsInDram) {
  std::vector<VectorId> ids(kCount);
  for (std::size_t row = 0; row < kCount; ++row) ids[row] = static_cast<VectorId>(row * 1'000'003);
  BuildOptions options{
      {.for_device = "ssd",
       .options = {{"layout", "postings"}, {"memory", "330K"}, {"build_effort", "32"}, {"recall_curve", "false"}}}};
  options.ids = ids;
  build(base_.view(), directory(), options);
  const Manifest manifest = read_manifest(directory());
  ASSERT_EQ(std::ranges::find(manifest.segments[0].sections, "place_ids", &SectionEntry::name)->home, Home::kDisk);

  const Results exact = open("ssd").search(queries_.view(), {.effort = 40});
  const Results estimated = open("ssd", {{"distances", "estimated"}}).search(queries_.view(), {.effort = 40});
  EXPECT_LE(estimated.statistics.reads + 3 * queries_.count(), exact.statistics.reads);
  std::size_t hits = 0;
  for (std::size_t query = 0; query < queries_.count(); ++query) {
    const auto truth = test::brute_force(base_, queries_.row(query), Metric::kL2);
    for (std::size_t rank = 0; rank < 10; ++rank)
      hits += std::ranges::count(estimated.ids_of(query), ids[truth[rank].second]);
  }
  EXPECT_GE(hits, 9 * queries_.count());
}

TEST_F(LittleDram, WhatCannotFitIsRefusedWithTheLeastThatWouldAndThatWorks) {
  EXPECT_THAT(message_of([&] { make("emu:cxl@10%,ssd@50%", {}); }), HasSubstr("the least that works is ssd@"));
  EXPECT_FALSE(std::filesystem::exists(directory()));
  for (const char* layout : {"postings", "csr"}) {
    const std::string message = message_of([&] { make("ssd", {{"layout", layout}, {"max_amplification", "1.01"}}); });
    const std::string least = message.substr(message.rfind(' ') + 1);
    make("ssd", {{"layout", layout}, {"max_amplification", least}});
    EXPECT_LE(info(directory()).amplification, std::stod(least) + 0.01) << layout;
  }
  EXPECT_THAT(message_of([&] {
                make("ssd", {{"code_home", "tier"}, {"filter_codes", "true"}});
              }),
              HasSubstr("does not go with filter_codes"));
}

TEST_F(LittleDram, CentroidsOnATierAreNotLimitedByDram) {
  make("emu:cxl", {{"layout", "postings"}, {"centroid_home", "dram"}, {"memory", "266K"}});
  const double in_dram = info(directory()).facts.at("postings");
  make("emu:cxl", {{"layout", "postings"}, {"centroid_home", "tier"}, {"memory", "266K"}, {"posting_members", "16"}});
  EXPECT_EQ(info(directory()).facts.at("postings"), 188);
  EXPECT_LT(in_dram, 94);
  EXPECT_LE(info(directory()).dram_bytes, 266U << 10);
  const Results found = open("emu:cxl@5%,ssd").search(queries_.view(), {.effort = 200, .breakdown = true});
  EXPECT_GE(verify(found, base_, queries_, Metric::kL2), 0.95);
  EXPECT_GT(found.statistics.breakdown.value().reads.at("emu:cxl").at("centroid_codes").reads, 30);
}

/// A group of sections, a section of it that must then be read from its device, and a design that has that.
struct Moved {
  const char* group;
  const char* section;
  Options design;
};

using AnySection = test::IndexFixture;

TEST_F(AnySection, LiesOnAnyTierAndTheAnswersStayTheSame) {
  const test::Vectors base = test::random_vectors(1200, 24, 1);
  const test::Vectors queries = test::random_vectors(5, 24, 2);
  std::vector<VectorId> ids(base.count());
  std::vector<Column> attributes = {{"name"}, {"tags"}};
  for (std::size_t row = 0; row < ids.size(); ++row) {
    ids[row] = static_cast<VectorId>(row * 7);
    attributes[0].values.emplace_back("n" + std::to_string(row % 40));
    attributes[1].values.emplace_back(std::vector<std::string>{"t" + std::to_string(row % 3), "all"});
  }
  const std::vector<VectorId> allowed(ids.begin(), ids.begin() + 600);
  const auto answers = [&](const Index& index) {
    const Results found = index.search(
        queries.view(), {.filter = "name < 'n3' AND tags CONTAINS 't1'", .allowed = allowed, .attributes = {"name"}});
    return std::tuple(Neighbours(found), found.attributes, Neighbours(index.search(queries.view(), {.effort = 12})));
  };
  const Options on_tier = {{"code_home", "tier"}, {"layout", "separate"}, {"entry_share", "0.1"}};
  for (const auto& [group, section, design] :
       {Moved{"centroids", "centroids-0", {{"kind", "cluster"}}},
        Moved{"centroids", "centroid_graph-0", {{"layout", "postings"}}},
        Moved{"entry_points", "entry_codes-0", on_tier}, Moved{"ids", "sorted_ids-0", on_tier},
        Moved{"attributes", "attributes-0", on_tier}, Moved{"checksums", "codes_sums-0", on_tier}}) {
    BuildOptions options{{.options = design}};
    options.ids = ids;
    options.attributes = attributes;
    build(base.view(), directory(), options);
    const auto expected = answers(open("emu:cxl"));
    for (const char* device : {"emu:rdma", "ssd+ssd"}) {
      std::atomic<bool> was_read = false;
      const Index index(directory(), {.on = std::string(group) + "=" + device + ",emu:cxl",
                                      .options = {{"verify", "always"}},
                                      .trace = [&, name = section](const TracedRead& read) {
                                        was_read = was_read || read.section == name;
                                      }});
      EXPECT_EQ(answers(index), expected) << group << " on " << device;
      EXPECT_TRUE(was_read) << group << " on " << device;
    }
  }
}

TEST_F(LittleDram, TheLeastBudgetStillFindsTheNeighbours) {
  for (const char* device : {"ssd", "emu:cxl"}) {
    const std::string message = message_of([&] { make(device, {{"memory", "1"}}); });
    const std::size_t start = message.find("--memory ") + std::strlen("--memory ");
    make(device, {{"memory", message.substr(start, message.find(' ', start) - start)}});
    EXPECT_GE(verify(open().search(queries_.view()), base_, queries_, Metric::kL2), 0.95) << device;
  }
}

}  // namespace
}  // namespace tiervec
