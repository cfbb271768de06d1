// What every kind and layout must do, with good input and bad.
#include <fcntl.h>

#include <cmath>
#include <future>

#include "index/config/configure.h"
#include "index/engine/engine.h"
#include "tests/index/fixture.h"
#include "tests/support/faulty.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;
using test::message_of;
using test::random_values;
using test::random_vectors;
using test::Vectors;
using testing::AllOf;
using testing::HasSubstr;

struct Design {
  const char* name;
  const char* preset;
  Options options;
};

const std::vector<Design>& designs() {
  static const std::vector<Design> all = {
      {"ForSsd", "", {}},
      {"NeighbourCodes", "", {{"neighbour_codes", "true"}, {"degree", "16"}}},
      {"Postings", "", {{"layout", "postings"}}},
      {"CodesOnTier", "", {{"layout", "separate"}, {"code_home", "tier"}}},
      {"Csr", "second-tier-graph", {}},
      {"Resident", "", {{"layout", "resident"}, {"degree", "31"}}},
      {"Padded", "diskann", {}},
      {"Replicated", "gorgeous", {{"planner", "false"}}},
      {"Split", "dgai", {}},
      {"ClusterReplicated", "spann", {}},
      {"ClusterDecoupled", "", {{"layout", "decoupled"}}},
      {"ClusterGrouped", "second-tier-cluster", {}},
      {"ClusterCoded", "", {{"layout", "coded"}}},
  };
  return all;
}

void PrintTo(const Design& design, std::ostream* out) { *out << design.name; }

class Contract : public test::IndexFixture, public testing::WithParamInterface<Design> {
 protected:
  BuildOptions options(Metric metric = Metric::kL2, Options more = {}) const {
    more.insert(GetParam().options.begin(), GetParam().options.end());
    return {{.preset = GetParam().preset, .options = more, .threads = 1}, metric};
  }

  void make(const Vectors& base, Metric metric = Metric::kL2) const {
    build(base.view(), directory(), options(metric));
  }

  double recall_of(const Vectors& base, const Vectors& queries, Metric metric = Metric::kL2,
                   const SearchOptions& search = {}) const {
    make(base, metric);
    return verify(open().search(queries.view(), search), base, queries, metric);
  }

  const Vectors base_ = random_vectors(600, 24, 1);
  const Vectors queries_ = random_vectors(12, 24, 2);
};

INSTANTIATE_TEST_SUITE_P(Designs, Contract, testing::ValuesIn(designs()), testing::PrintToStringParamName());

TEST_P(Contract, FindsTheNeighboursUnderEveryMetricAndType) {
  for (std::size_t i = 0; i < test::kAllTypes.size(); ++i) {
    const Metric metric = test::kAllMetrics[i % 3];
    const Vectors base = random_vectors(700, 24, 1, test::kAllTypes[i]);
    EXPECT_GE(recall_of(base, queries_, metric), 0.95) << name_of(metric) << " " << name_of(test::kAllTypes[i]);
  }
}

TEST_P(Contract, ByteQueriesWorkOnFloatsAndOnBytes) {
  const Vectors queries = random_vectors(12, 24, 2, ElementType::kUint8);
  EXPECT_GE(recall_of(base_, queries), 0.95);
  EXPECT_GE(recall_of(random_vectors(600, 24, 1, ElementType::kUint8), queries, Metric::kCosine), 0.95);
}

TEST_P(Contract, TinySetsBuildReopenAndAnswerExactly) {
  for (const std::size_t count : {0, 1, 2, 20}) {
    const Vectors base = random_vectors(count, 24, 1);
    EXPECT_EQ(recall_of(base, queries_), 1) << count;
    EXPECT_EQ(verify(open("ssd").search(queries_.view()), base, queries_, Metric::kL2), 1) << count;
    EXPECT_EQ(info(directory()).count, count);
    check(directory());
  }
}

TEST_P(Contract, OddAndLargeDimensionsWorkAlikeOnEveryDevice) {
  for (const std::size_t dimension : {1, 4, 97, 1008, 4096}) {
    const Vectors base = random_vectors(dimension > 100 ? 40 : 300, dimension, 1);
    const Vectors queries = random_vectors(3, dimension, 2);
    EXPECT_GE(recall_of(base, queries), 0.95) << dimension;
    const Neighbours expected = open().search(queries.view());
    for (const char* device : {"ssd", "emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd"}) {
      EXPECT_EQ(Neighbours(open(device).search(queries.view())), expected) << device << " " << dimension;
    }
  }
}

TEST_P(Contract, ValuesWithNoDistanceAreRefusedNamingTheRow) {
  std::vector<float> values = random_values(9, 24, 1);
  values[7 * 24 + 3] = NAN;
  EXPECT_THAT(message_of([&] { make({values, 24}); }), AllOf(HasSubstr("row 7"), HasSubstr("NaN")));
  EXPECT_FALSE(fs::exists(directory()));
  make(random_vectors(9, 24, 1), Metric::kCosine);
  EXPECT_THAT(message_of([&] { open().search(Vectors(values, 24).view()); }), HasSubstr("queries: row 7"));
  std::fill_n(&values[std::size_t{7} * 24], 24, 0);
  EXPECT_THAT(message_of([&] { make({values, 24}, Metric::kCosine); }), HasSubstr("row 7 is a zero vector"));
  EXPECT_THAT(message_of([&] { open().search(Vectors(values, 24).view()); }), HasSubstr("row 7 is a zero vector"));
}

TEST_P(Contract, TheInnerProductCopesWithLengthsThatVaryAHundredfold) {
  const auto centred = [](std::size_t count, unsigned seed) {
    std::vector<float> values = random_values(count, 24, seed);
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = (values[i] - 64) * std::pow(100.0F, i / 24 % 50 / 49.0F) / 1e3F;
    return Vectors(values, 24);
  };
  EXPECT_GE(recall_of(centred(2000, 1), centred(20, 2), Metric::kInnerProduct, {.effort = 100}), 0.95);
}

TEST_P(Contract, ThousandsOfTwinsAndAFarOutlierCanAllBeFound) {
  std::vector<float> values = random_values(400, 8, 1);
  const std::vector<float> duplicate(values.begin(), values.begin() + 8);
  for (int i = 0; i < 2000; ++i) values.insert(values.end(), duplicate.begin(), duplicate.end());
  values.insert(values.end(), 8, 1e6F);
  const Vectors base(values, 8);
  EXPECT_EQ(recall_of(base, {duplicate, 8}, Metric::kL2, {.k = base.count()}), 1);
  const Results outlier = open().search(slice(base.view(), 2400, 2401), {.k = 1, .effort = 64});
  EXPECT_EQ(outlier.ids[0], 2400);
  const Results selves = open().search(slice(base.view(), 0, 400), {.k = 1, .effort = 64});
  EXPECT_THAT(selves.distances, testing::Each(0));
}

TEST_P(Contract, AKAboveTheEffortOrTheCountGivesAllThatThereAre) {
  EXPECT_GE(recall_of(base_, queries_, Metric::kL2, {.k = 200, .effort = 1}), 0.5);
  EXPECT_EQ(verify(open().search(queries_.view(), {.k = 700, .effort = 1}), base_, queries_, Metric::kL2), 1);
  EXPECT_THAT(message_of([&] { open().search(queries_.view(), {.k = 100'001}); }), HasSubstr("100000"));
}

TEST_P(Contract, ARangeSearchFindsWhatBruteForceDoesAndNothingElse) {
  for (const Metric metric : test::kAllMetrics) {
    make(base_, metric);
    const auto truth = test::brute_force(base_, queries_.row(0), metric);
    const auto radius = static_cast<float>((truth[149].first + truth[150].first) / 2);
    const Results found = open().search(slice(queries_.view(), 0, 1), {.effort = 16, .radius = radius});
    std::set<VectorId> inside;
    for (std::size_t i = 0; i < 150; ++i) inside.insert(truth[i].second);
    for (const VectorId id : found.ids) EXPECT_EQ(inside.erase(id), 1U);
    EXPECT_LE(inside.size(), 7U) << name_of(metric);
  }
}

TEST_P(Contract, UsersIdsOfSixtyThreeBitsComeBack) {
  std::vector<VectorId> ids(base_.count());
  for (std::size_t row = 0; row < ids.size(); ++row) ids[row] = INT64_MAX - static_cast<VectorId>(row * row);
  BuildOptions with_ids = options();
  with_ids.ids = ids;
  build(base_.view(), directory(), with_ids);
  EXPECT_EQ(open().search(base_.view(), {.k = 1}).ids, ids);
  ids[9] = ids[4];
  EXPECT_THAT(message_of([&] { build(base_.view(), directory(), with_ids); }), HasSubstr("rows 4 and 9"));
}

TEST_P(Contract, TooLittleMemoryIsRefusedNamingTheLeastThatWorks) {
  const auto build_with = [&](const std::string& memory) {
    build(base_.view(), directory(), options(Metric::kL2, {{"memory", memory}}));
  };
  const std::string message = message_of([&] { build_with("10"); });
  const std::uint64_t least = std::stoull(message.substr(message.find("--memory ") + 9));
  build_with(std::to_string(least));
  EXPECT_LE(info(directory()).dram_bytes, least);
  EXPECT_THROW(build_with(std::to_string(least - 1)), InputError);
  build_with("70%");
  EXPECT_LE(info(directory()).dram_bytes, 0.7 * 600 * 24 * 4);
}

TEST_P(Contract, AMovedReadOnlyIndexAnswersTheSameOnManyThreads) {
  make(base_);
  const Neighbours expected = open().search(base_.view());
  fs::rename(directory(), scratch_ / "moved");
  fs::permissions(scratch_ / "moved", fs::perms::owner_read | fs::perms::owner_exec);
  EXPECT_EQ(Neighbours(Index(scratch_ / "moved", {.threads = 128, .in_flight = 2}).search(base_.view())), expected);
  fs::permissions(scratch_ / "moved", fs::perms::owner_all);
}

TEST_P(Contract, ConcurrentCallersShareOneIndex) {
  make(base_);
  const Index index(directory(), {.on = "emu:cxl", .threads = 2});
  const Neighbours expected = index.search(queries_.view());
  std::vector<std::future<Results>> calls(4);
  for (auto& call : calls) call = std::async(std::launch::async, [&] { return index.search(queries_.view()); });
  for (auto& call : calls) EXPECT_EQ(Neighbours(call.get()), expected);
}

std::vector<std::uint64_t> section_sums(const Vectors& base, const Path& directory, BuildOptions options,
                                        std::size_t threads) {
  options.threads = threads;
  build(base.view(), directory, options);
  const Manifest manifest = read_manifest(directory);
  std::vector<std::uint64_t> sums;
  for (const SectionEntry& section : manifest.segments[0].sections) sums.push_back(section.checksum);
  return sums;
}

TEST_P(Contract, OneSeedGivesOneIndex) {
  EXPECT_EQ(section_sums(base_, directory(), options(), 1), section_sums(base_, directory(), options(), 2));
}

using LargeBuild = test::IndexFixture;

// A batch of the linker is a fiftieth of the nodes, and from 256 nodes on all its steps are spread over threads.
TEST_F(LargeBuild, ConcurrentBuildersWriteWhatOneDoesFromTheSameSeed) {
  const Vectors base = random_vectors(13'000, 8, 1);
  for (const Options& design : {Options{{"degree", "8"}, {"build_effort", "12"}, {"quantizer", "multilevel"}},
                                Options{{"degree", "8"}, {"kind", "cluster"}, {"recall_curve", "false"}}}) {
    const BuildOptions options{{.options = design}};
    EXPECT_EQ(section_sums(base, directory(), options, 1), section_sums(base, directory(), options, 2));
  }
}

TEST_P(Contract, CheckNamesADamagedSectionAndSearchSurvivesIt) {
  make(base_);
  const Manifest manifest = read_manifest(directory());
  for (const SectionEntry& section : manifest.segments[0].sections) {
    if (section.bytes == 0) continue;
    const File file(directory() / section.file, O_RDWR);
    std::vector<std::byte> whole(file.size());
    file.read_at(0, whole);
    for (const std::size_t stride : {whole.size(), std::size_t{997}, std::size_t{13}}) {
      std::vector<std::byte> damaged = whole;
      for (std::size_t at = section.bytes / 2 % stride; at < damaged.size(); at += stride)
        damaged[at] ^= std::byte{0xA5};
      file.write_at(0, damaged);
      EXPECT_THAT(message_of<Error>([&] { check(directory()); }), HasSubstr("section '" + section.name + "'"));
      try {
        EXPECT_EQ(open().search(queries_.view()).queries(), queries_.count());
      } catch (const Error& error) {
        EXPECT_THAT(error.what(), HasSubstr("damaged"));
      }
    }
    file.resize(whole.size() - 1);
    EXPECT_THAT(message_of<Error>([&] { check(directory()); }), HasSubstr("not " + std::to_string(whole.size())));
    file.write_at(0, whole);
  }
  check(directory());
}

TEST_P(Contract, AFailedReadFailsItsQueryAndTheOthersFinish) {
  make(base_);
  const Results expected = open("ssd").search(queries_.view());
  const auto faulty = [&](std::string_view name, std::span<const SectionFile> sections, const DeviceOptions& device) {
    return with_faults(open_device(name, sections, device), {Fault::kFail, expected.statistics.reads * 2 / 3});
  };
  try {
    Engine(directory(), {.on = "ssd", .threads = 1}, faulty).search(queries_.view(), {});
    FAIL() << "no query failed";
  } catch (const SearchError& error) {
    EXPECT_THAT(error.what(), AllOf(HasSubstr("1 of 12 queries"), HasSubstr("ssd"), HasSubstr("offset")));
    for (std::size_t i = 0; i < expected.ids.size(); ++i) {
      EXPECT_EQ(error.results().ids[i], error.failures().contains(i / 10) ? kNoId : expected.ids[i]);
    }
  }
}

TEST_P(Contract, AStoppedBuildLeavesTheOldIndex) {
  make(base_);
  const Neighbours expected = open().search(queries_.view());
  BuildOptions stopping = options();
  for (int allowed = 0;; allowed = 2 * allowed + 1) {
    stopping.progress = [left = allowed](std::string_view, std::uint64_t, std::uint64_t) mutable {
      if (left-- == 0) throw Error("stop");
    };
    try {
      build(queries_.view(), directory(), stopping);
      EXPECT_GT(allowed, 0);
      break;
    } catch (const Error&) {
      EXPECT_EQ(Neighbours(open().search(queries_.view())), expected);
    }
  }
  EXPECT_EQ(info(directory()).count, queries_.count());
}

TEST_P(Contract, WrongNamesAndShapesAreRefusedWithWhatWasMeant) {
  make(random_vectors(5, 24, 1));
  EXPECT_THAT(message_of([&] { open("emu:clx"); }), HasSubstr("cxl"));
  EXPECT_THAT(message_of([&] { open("dram", {{"memroy", "1G"}}); }), HasSubstr("did you mean 'memory'"));
  EXPECT_THAT(message_of([&] { open("dram", {{"memory", "1G"}}); }), HasSubstr("tiervec relayout"));
  EXPECT_THAT(message_of([&] { open().search(random_vectors(1, 25, 1).view()); }),
              AllOf(HasSubstr("25"), HasSubstr("24")));
}

}  // namespace
}  // namespace tiervec
