#include "tests/support/faulty.h"

#include <array>

#include "tests/backends/rig.h"

namespace tiervec::test {
namespace {

const std::vector<Range> kPages = {{0, 4096}, {4096, 4096}, {8192, 4096}, {12288, 4096}};

TEST(Faults, SpoilTheChosenReadsAndNoOthers) {
  const Sample sample({4});
  const auto errors = [&](const char* name, const FaultPlan& plan) {
    const auto device = with_faults(open_device(name, sample.sections, {}), plan);
    std::vector<int> found;
    for (const Outcome& outcome : Reader(*device).read(kPages)) found.push_back(outcome.error);
    return found;
  };
  for (const char* name : {"dram", "ssd", "emu:rdma"}) {
    EXPECT_EQ(errors(name, {.fault = Fault::kFail, .every = 2}), (std::vector{0, EIO, 0, EIO}));
    EXPECT_EQ(errors(name, {.fault = Fault::kShort, .begin = 4095, .end = 8192}), (std::vector{EIO, EIO, 0, 0}));
    EXPECT_EQ(errors(name, {.fault = Fault::kTimeOut, .every = 2, .begin = 4096}), (std::vector{0, 0, ETIMEDOUT, 0}));
  }
}

TEST(Faults, DelayedReadsFinishAfterLaterOnes) {
  const Sample sample({4});
  const auto device = with_faults(open_device("dram", sample.sections, {}), {.fault = Fault::kDelay, .end = 8192});
  std::vector<std::size_t> places;
  for (const Outcome& outcome : Reader(*device).read(kPages)) places.push_back(outcome.place);
  EXPECT_THAT(places, testing::ElementsAre(3, 2, 0, 1));
}

TEST(Faults, AQueueIsFullAtItsLimit) {
  const Sample sample({1});
  const auto device = with_faults(open_device("emu:cxl", sample.sections, {}), {.most_pending = 2});
  std::array<Read, 3> reads{};
  const auto queue = device->open_queue({});
  EXPECT_EQ(queue->enqueue(reads[0]), Enqueued::kPending);
  EXPECT_EQ(queue->enqueue(reads[1]), Enqueued::kPending);
  EXPECT_EQ(queue->enqueue(reads[2]), Enqueued::kFull);
}

}  // namespace
}  // namespace tiervec::test
