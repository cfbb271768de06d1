// What --for chooses, and the resident layout that it chooses for memory.
#include "core/os/output_file.h"
#include "index/config/configure.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

Settings chosen_for(const std::string& device, std::size_t dimension, ElementType type, const Options& options = {}) {
  return settings_for_build({.for_device = device, .options = options}, {nullptr, 1'000'000, dimension, type});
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

TEST(DeviceClasses, ListsAreResidentWhereDramHasRoomAndLongerWhereRequestsAreCostly) {
  const auto layout = [](const Settings& settings) { return settings.layout_name(); };
  EXPECT_EQ(layout(chosen_for("dram", 128, ElementType::kUint8)), "resident");
  EXPECT_EQ(layout(chosen_for("dram", 128, ElementType::kUint8, {{"memory", "25%"}})), "csr");
  EXPECT_EQ(layout(chosen_for("emu:cxl", 384, ElementType::kFloat32)), "resident");
  EXPECT_EQ(layout(chosen_for("emu:cxl", 128, ElementType::kUint8)), "csr");
  EXPECT_GT(chosen_for("emu:rdma", 128, ElementType::kUint8).graph.degree,
            chosen_for("emu:cxl", 128, ElementType::kUint8).graph.degree);
  // A byte for the degree and twenty neighbours of 20 bits are 51 bytes, just under two fifths of 128.
  EXPECT_EQ(chosen_for("dram", 128, ElementType::kUint8, {{"size", "small"}}).graph.degree, 20U);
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
