#include <mutex>

#include "backends/memory.h"
#include "core/base/error.h"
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
