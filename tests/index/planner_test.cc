// The planner, from its trial to its choice, and the resident layout that it chooses for memory.
#include <random>

#include "core/math/sample.h"
#include "core/os/output_file.h"
#include "index/planner/candidates.h"
#include "index/planner/design_planner.h"
#include "index/planner/prices.h"
#include "index/types/forecast.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

using test::message_of;
using testing::HasSubstr;

Source million_of(std::size_t dimension, ElementType type) { return {{nullptr, 1'000'000, dimension, type}}; }

Settings chosen_for(const std::string& device, const Source& shape, const Options& options = {}) {
  return DesignPlanner({.for_device = device, .options = options}, shape).choose(shape).settings;
}

double amplification_for(const Source& shape, const Settings& settings) {
  return static_cast<double>(forecast(shape.vectors, shape.metric, settings).tier_bytes) /
         static_cast<double>(shape.vectors.count * row_bytes(shape.vectors));
}

/// Normal values in the first `used` dimensions.
std::vector<float> cloud_in(std::size_t used, std::size_t dimension = 32) {
  std::mt19937_64 random(1);
  std::normal_distribution<float> normal;
  std::vector<float> values(10'000 * dimension);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = i % dimension < used ? normal(random) : 0;
  return values;
}

TEST(DataTrials, HarderDataAndShorterCodesAndMoreVectorsTakeMoreCandidates) {
  const std::vector<float> flat = cloud_in(4);
  const std::vector<float> round = cloud_in(32);
  const auto trial_of = [](const std::vector<float>& values, std::uint64_t count) {
    return DataTrial({view_of(values, 32)}, count, {}, 0, ThreadPool(2));
  };
  const DataTrial easy = trial_of(flat, 10'000);
  const DataTrial hard = trial_of(round, 10'000);
  const DataTrial huge = trial_of(round, 1'000'000'000);
  EXPECT_NEAR(easy.intrinsic_dimension(), 4, 1);
  EXPECT_GT(hard.effort(), 1.3 * easy.effort());
  EXPECT_GT(huge.effort(), 2 * hard.effort());
  EXPECT_GT(hard.depth(32), 4 * easy.depth(32));
  EXPECT_GT(hard.depth(32), 2 * hard.depth(96));
  EXPECT_GT(huge.depth(64), hard.depth(64));
  EXPECT_EQ(hard.depth(256), 10);  // eight bits for each value
}

TEST(DataTrials, UnderTheInnerProductCodesArePlannedForQueriesUnlikeTheRowsUnlessThereIsASample) {
  // Rows vary mostly along a few axes. Short codes keep those, which is enough only for queries like the rows.
  std::vector<float> values = cloud_in(32);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] *= i % 32 < 4 ? 1 : 0.3F;
  const Source source{view_of(values, 32), Metric::kInnerProduct};
  const DataTrial unknown(source, 10'000, {}, 0, ThreadPool(2));
  const DataTrial sampled(source, 10'000, slice(source.vectors, 0, 200), 0, ThreadPool(2));
  EXPECT_GT(unknown.depth(32), 1.5 * sampled.depth(32));
}

TEST(DataTrials, CopiesOfOneVectorAreTakenForTypicalData) {
  const std::vector<float> same(std::size_t{10'000} * 8, 1.0F);
  const DataTrial copies({view_of(same, 8)}, 10'000, {}, 0, ThreadPool());
  const DataTrial unseen({{nullptr, 10'000, 8}}, 10'000, {}, 0, ThreadPool());
  EXPECT_EQ(copies.effort(), unseen.effort());
  EXPECT_EQ(copies.depth(16), unseen.depth(16));
}

TEST(DataTrials, TheEffortForUnseenDataGrowsAsTheFourthRootOfTheCount) {
  // Ten answers, and 0.85 for each of 22 intrinsic dimensions at 300,000 vectors.
  const auto effort_at = [](std::uint64_t count) {
    return DataTrial({{nullptr, count, 384}}, count, {}, 0, ThreadPool()).effort();
  };
  EXPECT_DOUBLE_EQ(effort_at(300'000), 10 + 18.7);
  EXPECT_DOUBLE_EQ(effort_at(4'800'000), 10 + 2 * 18.7);
}

TEST(Candidates, CodesInTheListsAreSizedForTheDegreeThatIsGiven) {
  const Options given = {{"for", "emu:cxl"}, {"memory", "1%"}, {"neighbour_codes", "true"}, {"degree", "32"}};
  Settings chosen(IndexKind::kGraph);
  chosen.apply(given);
  std::set<std::string> limits;
  for (const Options& design : candidates_for(chosen, million_of(384, ElementType::kFloat16).vectors, given))
    limits.insert(design.at("code_limit"));
  // A bit a dimension, three quarters of that, and the shortest. A code of 20 bytes fills a record only at degree 16.
  EXPECT_THAT(limits, testing::UnorderedElementsAre("48", "36", "9"));
}

TEST(Prices, TheHottestBytesFillTheFastTierAndTheBusiestDeviceCounts) {
  const Work work{{{1000, 100, 64}, {4000, 10, 4096}}, 0, 5000};
  // CXL gives each of its 32 cores a request in 32 × 4 ns, and 4,096 bytes in 32 × 128 ns. A read costs a core 20 ns.
  const Price alone = Prices(Chain::parse("emu:cxl"), 4000).of(work);
  EXPECT_DOUBLE_EQ(alone.device_ns, 32 * (100 * 4 + 10 * 128));
  EXPECT_DOUBLE_EQ(alone.core_ns, 5000 + 110 * 20);
  // DRAM takes the first section and half of the second.
  EXPECT_DOUBLE_EQ(Prices(Chain::parse("dram@75%,emu:cxl"), 4000).of(work).device_ns, 32 * 5 * 128);
  EXPECT_DOUBLE_EQ(Prices(Chain::parse("dram"), 4000).of(work).total_ns(), 5000 + 110 * 20);
}

TEST(ChosenDesigns, KeepToTheBudgetOfDramAndToTheAmplification) {
  for (const Source& shape : {million_of(128, ElementType::kUint8), million_of(768, ElementType::kFloat32)}) {
    const auto raw = static_cast<double>(shape.vectors.count * row_bytes(shape.vectors));
    for (const char* device : {"ssd", "emu:cxl", "emu:rdma", "emu:cxl@25%,ssd"}) {
      for (const auto& [percent, bound] : {std::pair(0.5, 0.0), {8, 1.6}}) {
        SCOPED_TRACE(fmt::format("{} dimensions for {} in {}%", shape.vectors.dimension, device, percent));
        const Settings settings = chosen_for(
            device, shape, {{"memory", fmt::format("{}%", percent)}, {"max_amplification", fmt::format("{}", bound)}});
        EXPECT_LE(static_cast<double>(forecast(shape.vectors, shape.metric, settings).dram_bytes), raw * percent / 100);
        EXPECT_LE(amplification_for(shape, settings), bound > 0 ? bound + 1e-3 : 2.5);
      }
    }
  }
  const Source short_vectors = million_of(8, ElementType::kFloat32);
  EXPECT_LE(amplification_for(short_vectors, chosen_for("ssd", short_vectors)), 2.5);
}

TEST(ChosenDesigns, FollowTheDramAndTheDevice) {
  const Source bytes = million_of(128, ElementType::kUint8);
  const Source floats = million_of(384, ElementType::kFloat32);
  EXPECT_EQ(chosen_for("dram", bytes).layout_name(), "resident");
  EXPECT_NE(chosen_for("dram", bytes, {{"memory", "25%"}}).layout_name(), "resident");
  EXPECT_EQ(chosen_for("emu:cxl", floats).layout_name(), "resident");
  EXPECT_EQ(chosen_for("emu:cxl", bytes).layout_name(), "csr");
  EXPECT_EQ(chosen_for("ssd", floats).graph.home_of_codes(), Home::kDram);
  EXPECT_EQ(chosen_for("ssd", floats, {{"memory", "1%"}}).graph.home_of_codes(), Home::kDisk);
  EXPECT_EQ(chosen_for("emu:cxl", floats, {{"memory", "1%"}}).graph.home_of_codes(), Home::kTier);
  EXPECT_EQ(chosen_for("emu:cxl@25%,ssd", floats, {{"memory", "1%"}}).layout_name(), "separate");
  EXPECT_EQ(chosen_for("emu:rdma", million_of(768, ElementType::kFloat32)).graph.fine_codes, FineCodes::kDram);
  EXPECT_GT(chosen_for("ssd", million_of(768, ElementType::kFloat32), {{"memory", "4%"}}).graph.degree, 32U);
  const Source none{{nullptr, 0, 384}};
  EXPECT_EQ(chosen_for("ssd", none, {{"memory", "4G"}}).graph.home_of_codes(), Home::kDram);
  // A byte for the degree and twenty neighbours of 20 bits are 51 bytes, just under two fifths of 128.
  EXPECT_EQ(chosen_for("dram", bytes, {{"size", "small"}}).graph.degree, 20U);
}

TEST(ChosenDesigns, ARelayoutChoosesTheLayoutThatABuildDoes) {
  const Options little = {{"memory", "1%"}};
  for (const Source& shape : {million_of(384, ElementType::kFloat16), million_of(384, ElementType::kFloat32)}) {
    const Settings stored = chosen_for("ssd", shape, little);
    for (const char* device : {"ssd", "emu:cxl", "emu:cxl@25%,ssd"}) {
      SCOPED_TRACE(fmt::format("{} for {}", name_of(shape.vectors.type), device));
      const Settings built = chosen_for(device, shape, little);
      const Settings relaid = DesignPlanner({.for_device = device}, shape, stored).choose(shape).settings;
      EXPECT_EQ(relaid.graph.degree, stored.graph.degree);
      EXPECT_EQ(relaid.layout_name(), built.layout_name());
      EXPECT_EQ(relaid.graph.home_of_codes(), built.graph.home_of_codes());
    }
  }
}

TEST(ChosenDesigns, TheFastTierIsTheRoomOnTheMemoriesBeforeTheLastDevice) {
  const Source shape = million_of(128, ElementType::kFloat32);
  const auto fast_tier_of = [&](const char* chain) {
    return DesignPlanner({.for_device = chain}, shape).smallest().all().at("fast_tier");
  };
  EXPECT_EQ(fast_tier_of("emu:cxl@25%,emu:nvm@10%,ssd"), "35%");
  EXPECT_EQ(fast_tier_of("emu:cxl@25%,emu:nvm@1000000,ssd"), "129000000");  // a quarter of 512 MB, and 1 MB
  EXPECT_EQ(fast_tier_of("emu:ssd@25%,ssd"), "auto");
}

TEST(ChosenDesigns, HaveLongCodesOnlyWhereShortOnesRankBadly) {
  constexpr std::size_t kDimension = 256;
  const auto code_bytes_for = [](const std::vector<float>& values, const char* device) {
    const Source data{view_of(values, kDimension)};
    const Settings settings = chosen_for(device, data, {{"memory", "60%"}});
    const CodePlan codes = plan_graph(data, settings, {settings.memory, bytes_of(values).size()}).memory.codes;
    return codes.code_bytes + codes.fine_bytes;
  };
  const std::vector<float> round = cloud_in(kDimension, kDimension);
  EXPECT_LE(code_bytes_for(cloud_in(8, kDimension), "dram"), 64U);
  EXPECT_GT(code_bytes_for(round, "dram"), 64U);
  EXPECT_GE(code_bytes_for(round, "emu:cxl"), code_bytes_for(round, "dram"));
}

TEST(ChosenDesigns, TheLeastOfEachBudgetIsNamedAndWorks) {
  const Source shape = million_of(384, ElementType::kFloat32);
  const auto least_in = [&](const char* device, const Options& options, std::string_view before) {
    const std::string message = message_of([&] { chosen_for(device, shape, options); });
    return std::stod(message.substr(message.find(before) + before.size()));
  };
  for (const char* device : {"ssd", "emu:rdma"}) {
    const double memory = least_in(device, {{"memory", "1"}}, "--memory ");
    const Settings settings = chosen_for(device, shape, {{"memory", fmt::format("{}", memory)}});
    EXPECT_LE(static_cast<double>(forecast(shape.vectors, shape.metric, settings).dram_bytes), memory);
    EXPECT_THROW(chosen_for(device, shape, {{"memory", fmt::format("{}", memory - 1)}}), InputError);
    const double size = least_in(device, {{"memory", "1%"}, {"max_amplification", "1"}}, "works is ");
    EXPECT_LE(amplification_for(
                  shape, chosen_for(device, shape, {{"memory", "1%"}, {"max_amplification", fmt::format("{}", size)}})),
              size);
    EXPECT_THROW(chosen_for(device, shape, {{"memory", "1%"}, {"max_amplification", fmt::format("{}", size - 0.01)}}),
                 InputError);
  }
}

TEST(ChosenDesigns, ADimensionOutOfRangeIsRefusedFirst) {
  EXPECT_THAT(message_of([] { chosen_for("ssd", million_of(0, ElementType::kFloat32)); }), HasSubstr("dimension"));
}

TEST(ChosenDesigns, TheUsersOptionsAndPresetsAreKept) {
  const Source shape = million_of(384, ElementType::kFloat32);
  const Settings own = chosen_for("ssd", shape, {{"memory", "1%"}, {"layout", "csr"}, {"degree", "20"}});
  EXPECT_EQ(own.layout_name(), "csr");
  EXPECT_EQ(own.graph.degree, 20U);
  const ChosenDesign diskann = DesignPlanner({.preset = "diskann"}, shape).choose(shape);
  EXPECT_EQ(diskann.settings.graph.code_limit, 0U);
  EXPECT_EQ(diskann.reason, "");
  const ChosenDesign gorgeous = DesignPlanner({.preset = "gorgeous"}, shape).choose(shape);
  EXPECT_EQ(gorgeous.settings.layout_name(), "replicated");
  EXPECT_THAT(gorgeous.reason, HasSubstr(fmt::format("codes of {} bytes in DRAM", gorgeous.settings.graph.code_limit)));
}

TEST(DeviceClasses, FollowTheFiguresOfAProfile) {
  for (const auto& [name, tier] : kDeviceClasses) EXPECT_EQ(class_of(name), tier) << name;
  EXPECT_EQ(class_of("fabric://host:1"), DeviceClass::kCostlyRequests);
  EXPECT_EQ(class_of("pmem:file"), DeviceClass::kAmpleBandwidth);
  const test::Scratch scratch;
  const auto with = [&](const std::string& figures) {
    write_text(scratch / "fitted.toml", "base = \"cxl\"\n" + figures);
    return class_of("emu:" + (scratch / "fitted.toml").string());
  };
  EXPECT_EQ(with("cores = 8"), DeviceClass::kAmpleBandwidth);
  EXPECT_EQ(with("request_ns = 40"), DeviceClass::kCostlyRequests);
  EXPECT_EQ(with("cpu_ns = 2000"), DeviceClass::kCostlyRequests);
  EXPECT_EQ(with("granularity = 1024"), DeviceClass::kCostlyRequests);
}

class ResidentLayout : public test::IndexFixture {
 protected:
  ResidentLayout() { build(base_.view(), directory(), {{.for_device = "dram", .options = {{"build_effort", "32"}}}}); }

  double recall() const { return verify(open().search(queries_.view(), {.effort = 60}), base_, queries_, Metric::kL2); }

  const test::Vectors base_ = test::random_vectors(1500, 32, 1);
  const test::Vectors queries_ = test::random_vectors(10, 32, 2);
};

TEST_F(ResidentLayout, ItsTierHoldsTheVectorsAloneAndOnlyLikelyAnswersAreRead) {
  EXPECT_EQ(info(directory()).amplification, 1.0);
  EXPECT_GE(recall(), 0.95);
  const Results found = open("graph=emu:rdma").search(queries_.view(), {.effort = 200});
  EXPECT_LT(found.statistics.reads, 40 * queries_.count());
  EXPECT_EQ(Neighbours(found), open("ssd").search(queries_.view(), {.effort = 200}));
}

TEST_F(ResidentLayout, ABudgetThatCannotHoldTheListsIsStillKept) {
  relayout(directory(), directory(), {.options = {{"memory", "150000"}}});  // the lists take 192,000 bytes
  EXPECT_LE(info(directory()).dram_bytes, 150'000U);
  check(directory());
  EXPECT_GE(recall(), 0.95);
}

}  // namespace
}  // namespace tiervec
