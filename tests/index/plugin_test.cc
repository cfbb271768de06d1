#include "tiervec/plugin.h"

#include <mutex>

#include "backends/memory.h"
#include "core/base/error.h"
#include "core/math/sample.h"
#include "storage/segment_files.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using testing::HasSubstr;

using PlugIns = test::IndexFixture;

TEST_F(PlugIns, TheTraceHasEachReadOfEachQuery) {
  const test::Vectors queries = random_vectors(6, 24, 2);
  build(random_vectors(600, 24, 1).view(), directory(), {{.preset = "dgai"}});
  const Manifest manifest = read_manifest(directory());
  for (const char* device : {"dram", "ssd", "emu:rdma"}) {
    std::mutex mutex;
    std::vector<std::uint64_t> reads(queries.count());
    std::set<std::string> sections;
    const auto hook = [&](const TracedRead& read) {
      const std::scoped_lock lock(mutex);
      ++reads.at(read.query);
      sections.emplace(read.section);
      const SegmentFiles files(directory(), manifest, 0);
      EXPECT_LE(read.offset + read.bytes, files.file(read.section.substr(0, read.section.find('-'))).size);
      EXPECT_LE(read.requested, read.completed);
    };
    const Results traced = Index(directory(), {.on = device, .threads = 2, .trace = hook}).search(queries.view());
    EXPECT_EQ(Neighbours(traced), open(device).search(queries.view()));
    EXPECT_THAT(sections, testing::ElementsAre("graph-0", "vectors-0"));
    for (std::size_t query = 0; query < queries.count(); ++query) {
      EXPECT_EQ(reads[query], open(device).search(slice(queries.view(), query, query + 1)).statistics.reads);
    }
  }
}

TEST_F(PlugIns, ARegisteredDeviceGetsItsArgumentAndKeepsItsName) {
  register_device("own-dram:", Medium::kDram, open_dram);
  build(random_vectors(100, 8, 1).view(), directory(), {{.for_device = "own-dram:7"}});
  EXPECT_EQ(info(directory()).options.at("for"), "dram");
  EXPECT_EQ(open("own-dram:7").device(), "own-dram:7");
  EXPECT_THAT(message_of([&] { open("own-dram:"); }), HasSubstr("incomplete"));
  for (const char* taken : {"own-dram", "ssd:", "rdma"}) {
    EXPECT_THAT(message_of([&] { register_device(taken, Medium::kDram, open_dram); }), HasSubstr("already"));
  }
  EXPECT_THAT(message_of([&] { register_device("a,b", Medium::kDram, open_dram); }), HasSubstr("lower-case"));
}

TEST_F(PlugIns, ARemoteDeviceIsKnownByItsTraitAndHoldsOneState) {
  register_device("elsewhere", Medium::kSecondTier, [](auto name, auto sections, const auto& /*options*/) {
    return memory_device(name, sections, load_in_dram(sections), {.remote = true});
  });
  build(random_vectors(100, 8, 1).view(), directory());
  EXPECT_THAT(message_of([&] { open("elsewhere").compact(); }), HasSubstr("two states"));
}

TEST_F(PlugIns, AStoppingRuleSetsEachQuerysEffortWithinItsBounds) {
  extensions().add_stopping_rule("twice", [](const SearchProgress& now) { return 2 * now.effort; });
  extensions().add_stopping_rule("never", [](const SearchProgress& now) { return now.taken + 7; });
  EXPECT_THAT(message_of([] { extensions().add_stopping_rule("twice", [](auto&) { return 0U; }); }),
              HasSubstr("already"));
  const test::Vectors queries = random_vectors(6, 24, 2);
  for (const Options& design : {Options{{"layout", "csr"}}, Options{{"kind", "cluster"}, {"cluster_size", "4"}}}) {
    build(random_vectors(1000, 24, 1).view(), directory(), {{.options = design}});
    const auto hops = [&](const char* rule, std::size_t effort) {
      const Index index = open("dram", {{"stopping", rule}});
      return index.search(queries.view(), {.effort = effort, .breakdown = true}).statistics.breakdown.value().hops;
    };
    EXPECT_EQ(hops("plugin:twice", 12), hops("fixed", 24));
    EXPECT_NEAR(hops("plugin:never", 12) / hops("fixed", 96), 1, 0.1);
    EXPECT_THAT(message_of([&] { hops("plugin:absent", 12); }), HasSubstr("--plugin"));
  }
}

TEST_F(PlugIns, APlacementComesFromARuleOrAFileAndTheIndexOpensWithoutIt) {
  // Eight tight groups, whose rows take turns.
  constexpr std::size_t kGroups = 8;
  std::vector<float> values = test::random_values(400, 24, 1);
  for (std::size_t row = 0; row < 400; ++row) values[row * 24 + row % kGroups] += 1000;
  const VectorView base = view_of(values, 24);
  extensions().add_placement("by-group", [](const GraphView& graph, std::size_t /*capacity*/) {
    std::vector<std::uint32_t> order = row_range(0, graph.nodes);
    std::ranges::stable_sort(order, {}, [&](std::uint32_t node) { return graph.id(node) % kGroups; });
    return order;
  });
  extensions().add_placement("twins",
                             [](const GraphView& graph, auto) { return std::vector<std::uint32_t>(graph.nodes); });
  std::string order = "123456\n";  // which no vector has
  for (std::size_t place = 0; place < 400; ++place) order += std::to_string(place % 50 * kGroups + place / 50) + ' ';
  const Path file = scratch_.write("order.txt", order);

  const auto overlap = [&](const std::string& placement) {
    build(base, directory(), {{.preset = "starling", .options = {{"placement", placement}, {"degree", "12"}}}});
    return info(directory()).facts.at("overlap_ratio");
  };
  const double by_rule = overlap("plugin:by-group");
  EXPECT_GT(by_rule, 3 * overlap("id"));
  EXPECT_EQ(overlap("file:" + file.string()), by_rule);
  std::filesystem::remove(file);
  EXPECT_THAT(open().search(slice(base, 5, 6), {.k = 1}).ids, testing::ElementsAre(5));
  EXPECT_THAT(message_of([&] { overlap("file:" + file.string()); }), HasSubstr("order.txt"));
  EXPECT_THAT(message_of([&] { overlap("file:" + scratch_.write("twice", "1 2 1").string()); }),
              HasSubstr("id 1 twice"));
  EXPECT_THAT(message_of([&] { overlap("plugin:twins"); }), HasSubstr("node 0 twice"));
}

TEST(PlugInHeaders, HaveTheVersionOfTheLibrary) { EXPECT_STREQ(kHeaderVersion, version()); }

TEST_F(PlugIns, NotesGoToTheHandlerWhileThereIsOne) {
  std::vector<std::string> heard;
  set_note_handler([&](std::string_view note) { heard.emplace_back(note); });
  testing::internal::CaptureStderr();
  note("first");
  set_note_handler({});
  note("second");
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "note: second\n");
  EXPECT_THAT(heard, testing::ElementsAre("first"));
}

}  // namespace

}  // namespace tiervec
