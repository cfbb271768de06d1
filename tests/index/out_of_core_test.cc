// Builds that are held to less memory than they would like.
#include <numeric>

#include "core/io/text/text.h"
#include "core/math/sample.h"
#include "storage/manifest.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::HasSubstr;

class InParts : public test::IndexFixture, public testing::WithParamInterface<const char*> {
 protected:
  /// With the least budget that a refusal names. That is in whole MiB, so rows are long enough to need several.
  BuildOptions tight(Metric metric = Metric::kL2, const char* code_bytes = "8") const {
    BuildOptions options{{.options = {{"kind", GetParam() == std::string("cluster") ? "cluster" : "graph"},
                                      {"degree", "12"},
                                      {"build_memory", "1M"}}},
                         metric};
    if (options.options["kind"] == "graph")
      options.options.insert({{"builder", GetParam()}, {"build_effort", "24"}, {"code_bytes", code_bytes}});
    if (GetParam() == std::string("pipnn"))
      options.options["build_effort"] = "60";  // so that its buckets fill several parts
    const std::string message = message_of([&] { build(base_.view(), directory(), options); });
    EXPECT_THAT(message, HasSubstr("the least that works is --build-memory "));
    options.options["build_memory"] = message.substr(message.rfind(' ') + 1);
    return options;
  }

  double recall(Metric metric = Metric::kL2) const {
    return verify(open().search(queries_.view(), {.effort = 100}), base_, queries_, metric);
  }

  std::string manifest() const { return read_text(directory() / "manifest.json", 1 << 20); }

  const Vectors base_ = random_vectors(5000, 96, 1);
  const Vectors queries_ = random_vectors(10, 96, 2);
};

INSTANTIATE_TEST_SUITE_P(Kinds, InParts, testing::Values("vamana", "pipnn", "cluster"));

using PostingsInParts = InParts;
INSTANTIATE_TEST_SUITE_P(Kinds, PostingsInParts, testing::Values("vamana"));

TEST_P(PostingsInParts, AreFilledWithinABudget) {
  BuildOptions options{
      {.options = {{"layout", "postings"}, {"degree", "12"}, {"build_effort", "24"}, {"build_memory", "1M"}}}};
  const std::string message = message_of([&] { build(base_.view(), directory(), options); });
  options.options["build_memory"] = message.substr(message.rfind(' ') + 1);
  build(base_.view(), directory(), options);
  EXPECT_GT(info(directory()).facts.at("build_parts"), 1);
  EXPECT_GE(recall(), 0.95);
}

TEST_P(InParts, SixteenConcurrentThreadsWriteTheBytesOfOne) {
  const auto checksums = [&](BuildOptions options, std::size_t threads) {
    options.threads = threads;
    build(base_.view(), directory(), options);
    const Manifest written = read_manifest(directory());
    std::map<std::string, std::uint64_t> sums;
    for (const SectionEntry& section : written.segments[0].sections) sums[section.name] = section.checksum;
    return sums;
  };
  BuildOptions options = tight();
  EXPECT_EQ(checksums(options, 16), checksums(options, 1));
  options.options.erase("build_memory");
  EXPECT_EQ(checksums(options, 16), checksums(options, 1));
}

TEST_P(InParts, FindsTheNeighboursUnderEachMetric) {
  for (const Metric metric : {Metric::kInnerProduct, Metric::kCosine}) {
    build(base_.view(), directory(), tight(metric, "24"));
    EXPECT_GE(info(directory()).facts.at("build_parts"), 2);
    check(directory());
    EXPECT_GE(recall(metric), 0.95);
  }
}

TEST_P(InParts, AStoppedBuildGoesOnToTheSameIndexAndLeavesNothingBehind) {
  BuildOptions options = tight();
  build(base_.view(), directory(), options);
  const std::string whole = manifest();
  std::filesystem::remove_all(directory());
  options.progress = [](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
    if (step.ends_with(" parts") && done == 1) throw Error("stop");
  };
  EXPECT_THROW(build(base_.view(), directory(), options), Error);
  EXPECT_FALSE(std::filesystem::is_empty(directory() / "tiervec.parts"));

  // A part reports once as it starts, and again only if it is worked on.
  std::map<std::uint64_t, int> reports;
  options.progress = [&](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
    reports[done] += step.ends_with(" parts") ? 1 : 0;
  };
  build(base_.view(), directory(), options);
  EXPECT_EQ(reports[0], 1);
  EXPECT_GT(reports[1], 1);
  EXPECT_EQ(manifest(), whole);
  for (const auto& entry : std::filesystem::directory_iterator(directory())) EXPECT_TRUE(entry.is_regular_file());
}

TEST_P(InParts, KeepsEachVectorWithItsIdThroughARelayoutAndAMerge) {
  std::vector<VectorId> ids;
  for (const std::uint32_t row : row_range(0, base_.count())) ids.push_back((VectorId{1} << 40) - VectorId{row} * 3);
  BuildOptions options = tight();
  options.ids = ids;
  build(base_.view(), directory(), options);
  relayout(directory(), directory(), {.for_device = "dram"});
  Index index = open();
  const Bytes all(row_of(base_.view(), 0), base_.count() * row_bytes(base_.view()));
  EXPECT_TRUE(std::ranges::equal(index.fetch(ids), all));
  const Results before = index.search(queries_.view(), {.effort = 5000});
  index.remove(std::span(ids).first(100));
  index.insert(slice(base_.view(), 0, 100), std::span(ids).first(100));
  index.compact();
  EXPECT_TRUE(std::ranges::equal(index.fetch(ids), all));
  EXPECT_EQ(index.search(queries_.view(), {.effort = 5000}).ids, before.ids);
}

TEST_P(InParts, IdenticalVectorsAreSpreadOverThePartsAndAllFound) {
  const Vectors same(std::vector<float>(base_.count() * 96, 3), 96);
  build(same.view(), directory(), tight());
  EXPECT_GE(info(directory()).facts.at("build_parts"), 2);
  const Results found = open().search(slice(same.view(), 0, 1), {.k = same.count(), .effort = same.count()});
  EXPECT_EQ(std::set(found.ids.begin(), found.ids.end()).size(), same.count());
  EXPECT_EQ(std::ranges::count(found.ids, kNoId), 0);
}

class MergeInParts : public InParts {
 protected:
  static constexpr std::size_t kAdded = 400;

  /// Builds all but the last rows, and inserts those as runs.
  Index grown() const {
    build(slice(base_.view(), 0, base_.count() - kAdded), directory(), tight());
    Index index = writer();
    index.insert(slice(base_.view(), base_.count() - kAdded, base_.count()));
    index.wait_for_merges();
    return index;
  }
  Index writer() const { return open("ssd", {{"delta_bytes", "100K"}, {"merge_after", "100000"}}); }

  static void stop_after_one_part(Index index) {
    const Progress stop = [](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
      if (step.ends_with(" parts") && done == 1) throw std::logic_error("stop");
    };
    EXPECT_THROW(index.compact(stop), std::logic_error);
  }
};

INSTANTIATE_TEST_SUITE_P(Kinds, MergeInParts, testing::Values("pipnn"));

TEST_P(MergeInParts, LinksOnlyWhatChangedAndKeepsTheRecall) {
  Index index = grown();
  std::vector<VectorId> ids(200);
  std::iota(ids.begin(), ids.end(), 0);
  index.insert(slice(base_.view(), 0, ids.size()), ids);
  index.compact();
  EXPECT_THAT(index.info().facts.at("linked_nodes"),
              testing::AllOf(testing::Ge(kAdded + ids.size()), testing::Lt(2 * (kAdded + ids.size()))));
  EXPECT_GE(recall(), 0.95);
  // The new nodes have edges that lead to them.
  const Results found =
      index.search(slice(base_.view(), base_.count() - kAdded, base_.count()), {.k = 1, .effort = 100});
  EXPECT_GE(std::ranges::count(found.distances, 0.0F), kAdded * 95 / 100);
}

TEST_P(MergeInParts, AStoppedCompactionGoesOnFromItsFinishedParts) {
  stop_after_one_part(grown());
  std::map<std::uint64_t, int> reports;
  writer().compact([&](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
    reports[done] += step.ends_with(" parts") ? 1 : 0;
  });
  EXPECT_EQ(reports[0], 1);
  EXPECT_GT(reports[1], 1);
  EXPECT_GE(recall(), 0.95);
  EXPECT_FALSE(std::filesystem::exists(directory() / "tiervec.parts"));
}

TEST_P(MergeInParts, TheNextWriterFinishesAStoppedMergeAndLosesNoLaterUpdate) {
  stop_after_one_part(grown());
  Index index = writer();
  index.remove(std::array<VectorId, 1>{7});
  index.wait_for_merges();
  const Info after = info(directory());
  EXPECT_EQ(after.runs, 0U);
  EXPECT_EQ(after.unmerged, 1U);
  EXPECT_EQ(after.count, base_.count() - 1);
  EXPECT_FALSE(std::filesystem::exists(directory() / "tiervec.parts"));
  check(directory());
}

TEST_P(MergeInParts, ANewerRunIsLeftOutOfTheMergeThatIsResumed) {
  {
    Index index = grown();
    const Progress insert_and_stop = [&](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
      if (!step.ends_with(" parts") || done != 1) return;
      index.insert(random_vectors(300, 96, 5).view());
      throw std::logic_error("stop");
    };
    EXPECT_THROW(index.compact(insert_and_stop), std::logic_error);
  }
  Index index = writer();
  index.remove(std::array<VectorId, 1>{7});
  index.wait_for_merges();
  EXPECT_EQ(read_manifest(directory()).segments[0].count, base_.count());
  EXPECT_EQ(info(directory()).count, base_.count() + 299);
  check(directory());
}

TEST(BuildBudget, AnIndexThatTheDiskCannotHoldIsRefusedBeforeAnyWork) {
  const test::Scratch scratch;
  const std::uint8_t never_read = 0;
  const VectorView vectors{&never_read, 4'000'000'000, 60'000, ElementType::kUint8};
  for (const char* shards : {"0", "512"}) {
    const BuildOptions options{{.options = {{"shards", shards}}}};
    EXPECT_THAT(message_of<Error>([&] { build(vectors, scratch / "index", options); }), HasSubstr("TiB of disk"));
    EXPECT_FALSE(std::filesystem::exists(scratch / "index"));
  }
}

}  // namespace
}  // namespace tiervec
