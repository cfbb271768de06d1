// The hottest pages of a section on the faster tiers of a chain.
#include <fcntl.h>
#include <fmt/format.h>

#include <mutex>

#include "backends/trace/trace_file.h"
#include "core/math/vectors.h"
#include "index/tiers/page_picker.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

TEST(Heat, AReadIsDividedAmongItsPages) {
  HeatCounter counter;
  for (int i = 0; i < 3; ++i) counter.add(5 * kPageBytes + 100, 8);
  counter.add(6 * kPageBytes - 1, 2);
  counter.add(0, kPageBytes);
  // Page 5 has 3.5 reads, page 6 has 0.5 and page 0 has 1.
  EXPECT_THAT(counter.spans(), ElementsAre(FieldsAre(5, 1, 3.5F), FieldsAre(5, 2, 2.0F), FieldsAre(0, 1, 1.0F)));
}

TEST(Heat, OnlyTheHottestSpansAreKept) {
  HeatCounter counter;
  counter.add(0, 1);
  for (std::uint64_t page = 0; page < 2 * kMostHotSpans + 10; ++page) counter.add(page * kPageBytes, 1);
  counter.trim();
  const std::vector<HotSpan> spans = counter.spans();
  ASSERT_EQ(spans.size(), kMostHotSpans);
  EXPECT_THAT(spans[0], FieldsAre(0, 1, 2.0F));
}

TEST(Heat, TiersTakeTheHottestPagesAndThenTheShortestGaps) {
  PagePicker picker(100, {{50, 2, 9}, {10, 1, 5}, {51, 2, 4}, {14, 1, 1}});
  EXPECT_THAT(picker.take(3), ElementsAre(PageRange{10, 11}, PageRange{50, 52}));
  EXPECT_THAT(picker.take(7), ElementsAre(PageRange{0, 2}, PageRange{11, 15}, PageRange{52, 53}));
  EXPECT_THAT(picker.take(1000), ElementsAre(PageRange{2, 10}, PageRange{15, 50}, PageRange{53, 100}));
  EXPECT_THAT(picker.take(1), testing::IsEmpty());
}

class HotPages : public test::IndexFixture {
 protected:
  static constexpr std::size_t kCount = 2000;
  static constexpr std::size_t kDimension = 40;

  void make(Options options, const VectorView& sample = {}) const {
    options.insert({{"recall_curve", "false"}});
    if (!options.contains("kind")) options.emplace("build_effort", "24");
    BuildOptions all{{.for_device = "ssd", .options = options}};
    all.queries = sample;
    build(base_.view(), directory(), all);
  }

  Results search(const std::string& on, const Options& options = {}) const {
    return open(on, options).search(queries_.view(), {.k = 1, .effort = 4});
  }

  Path record_trace(const std::string& on) const {
    Path path = scratch_ / "trace.csv";
    trace::Recorder recorder(path);
    const Index index(directory(), {.on = on, .threads = 1, .trace = [&](const auto& read) { recorder.add(read); }});
    recorder.start();
    index.search(queries_.view(), {.k = 1, .effort = 4});
    recorder.publish();
    return path;
  }

  const test::Vectors base_ = test::random_vectors(kCount, kDimension, 1);
  const test::Vectors queries_ = test::random_vectors(1, kDimension, 2);
};

TEST_F(HotPages, EveryLayoutGivesTheSameAnswersFromPartsOfASection) {
  const test::Vectors queries = test::random_vectors(20, kDimension, 3);
  for (const Options& options : std::vector<Options>{{{"layout", "csr"}, {"shards", "2"}},
                                                     {{"layout", "postings"}},
                                                     {{"layout", "split"}},
                                                     {{"kind", "cluster"}}}) {
    SCOPED_TRACE(testing::PrintToString(options));
    make(options);
    if (options.contains("layout") && options.at("layout") == "split")
      open("ssd").remove(std::vector<VectorId>{1, 2, 3});
    const Results plain = open("ssd").search(queries.view());
    for (const char* verify : {"auto", "always"}) {
      const Results found = open("dram@15%,emu:cxl@25%,ssd", {{"verify", verify}}).search(queries.view());
      EXPECT_EQ(Neighbours(found), plain);
      EXPECT_EQ(found.statistics.reads, plain.statistics.reads);
      for (const char* device : {"dram", "emu:cxl", "ssd"})
        EXPECT_GT(found.statistics.devices.at(device).reads, 0U) << device;
    }
  }
}

TEST_F(HotPages, ATierHoldsNoMoreThanItsSize) {
  make({{"layout", "csr"}});
  static std::uint64_t held = 0;
  static std::once_flag once;
  std::call_once(once, [] {
    register_device("measured-tier", Medium::kSecondTier, [](auto /*name*/, auto sections, const auto& options) {
      held = sections[0].size;
      return open_device("dram", sections, options);
    });
  });
  open("measured-tier@50000,ssd");
  EXPECT_EQ(held, 12 * kPageBytes);
}

TEST_F(HotPages, TheQueriesOfTheBuildOrOfATraceNeedNoDisk) {
  const std::string chain = "emu:cxl@20%,ssd";
  make({{"layout", "padded"}});
  EXPECT_GT(search(chain).statistics.devices.at("ssd").reads, 0U);
  const Results traced = search(chain, {{"heat", record_trace(chain)}});
  EXPECT_EQ(traced.statistics.devices.at("ssd").reads, 0U);
  EXPECT_EQ(Neighbours(traced), search("ssd"));

  std::vector<std::byte> sample;
  const VectorView query = queries_.view();
  for (int i = 0; i < 40; ++i) sample.insert(sample.end(), row_of(query, 0), row_of(query, 0) + row_bytes(query));
  make({{"layout", "padded"}, {"recall_curve", "true"}}, {sample.data(), 40, kDimension, query.type});
  const auto disk_reads = [&](const std::string& on) {
    return open(on).search(query).statistics.devices.at("ssd").reads;
  };
  // No more pages are hot than the query makes reads.
  EXPECT_EQ(disk_reads(fmt::format("emu:cxl@{},ssd", disk_reads("ssd") * kPageBytes)), 0U);
}

TEST_F(HotPages, AWrongTraceOrADamagedPageIsReported) {
  make({{"layout", "csr"}});
  const auto refusal = [&](const std::string& trace) {
    return message_of([&] { open("dram@50%,ssd", {{"heat", trace}}); });
  };
  EXPECT_THAT(refusal(scratch_ / "absent.csv"), HasSubstr("absent.csv"));
  EXPECT_THAT(refusal(scratch_.write("empty.csv", "")), HasSubstr("is not a trace"));
  EXPECT_THAT(refusal(scratch_.write(
                  "probe.csv", "thread,query,section,offset,bytes,requested_ns,completed_ns\n0,0,probe,0,8,0,1\n")),
              HasSubstr("no read of a section of this index"));

  const Manifest manifest = read_manifest(directory());
  File(SegmentFiles(directory(), manifest, 0).path("graph"), O_WRONLY).write_at(10, bytes_of(std::string("damage")));
  EXPECT_THAT(message_of<Error>([&] { open("dram@50%,ssd"); }), HasSubstr("section 'graph' is damaged"));
}

}  // namespace
}  // namespace tiervec
