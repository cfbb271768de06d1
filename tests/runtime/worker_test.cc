#include "runtime/worker.h"

#include <future>
#include <numeric>
#include <random>

#include "backends/tracing.h"
#include "tests/support/faulty.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class WorkerTest : public testing::Test {
 protected:
  static constexpr std::size_t kBytes = 64 * kPageBytes;
  static constexpr StreamShape kShape = {4, 9000, 20'000};

  WorkerTest() : content_(kBytes) {
    std::mt19937 random(1);
    for (std::byte& byte : content_) byte = static_cast<std::byte>(random());
    section_ = {"data", scratch_.write("data", content_), kBytes};
  }

  std::unique_ptr<Device> open(const std::string& name, const FaultPlan& faults = {}) const {
    auto device = open_device(name, {&section_, 1}, {});
    return faults.fault == Fault::kNone && faults.most_pending == 0 ? std::move(device)
                                                                    : with_faults(std::move(device), faults);
  }

  static RunReport run(Device& device, std::size_t fibers, std::size_t queries, const Worker::Job& job,
                       Loads loads = Loads::kPrefetched) {
    Batch batch{queries};
    return Worker(std::vector{&device}, kShape, fibers, loads).run(batch, job);
  }

  /// Keeps the stream as full as it allows with unaligned reads, and compares each with the file.
  void read_at_random(std::size_t seed, ReadStream& stream, std::size_t devices = 1) const {
    std::mt19937 random(seed);
    std::vector<std::pair<std::size_t, std::uint32_t>> asked;
    for (std::size_t got = 0; got < 30; ++got) {
      Bytes bytes;
      for (const bool before : {true, false}) {  // what was delivered must outlast later requests
        for (std::uint32_t length = 1 + random() % 9000; stream.has_room(length); length = 1 + random() % 9000) {
          asked.emplace_back(random() % (kBytes - length), length);
          stream.request({static_cast<std::uint32_t>(random() % devices), 0}, asked.back().first, length);
        }
        if (before) bytes = stream.next();
      }
      stream.yield();
      ASSERT_EQ(bytes.size(), asked[got].second);
      ASSERT_EQ(std::memcmp(bytes.data(), &content_[asked[got].first], bytes.size()), 0);
    }
  }

  /// Runs a query on each fiber, which twice requests `reads` and then uses them. It gives an L for each load that
  /// reached the device and a U for each use, in their order.
  std::string loads_and_uses(Loads loads, std::size_t fibers, std::size_t reads) const {
    std::string events;
    const auto device = with_trace(open("dram"), {&section_, 1}, [&](const TracedRead&) { events += 'L'; });
    const auto job = [&](std::size_t, std::size_t, ReadStream& stream) {
      for (int hop = 0; hop < 2; ++hop) {
        while (stream.in_flight() < reads) stream.request({}, 0, 64);
        for (; stream.in_flight() > 0; events += 'U') stream.next();
      }
    };
    run(*device, fibers, fibers, job, loads);
    return events;
  }

  test::Scratch scratch_;
  std::vector<std::byte> content_;
  SectionFile section_;
};

TEST_F(WorkerTest, ReadsArriveInTheOrderAskedEvenWhenTheDeviceReordersOrFillsUp) {
  for (const char* name : {"dram", "ssd", "emu:rdma"}) {
    for (const FaultPlan& faults : {FaultPlan(), {.fault = Fault::kDelay, .every = 3}, {.most_pending = 2}}) {
      for (const std::size_t fibers : {1, 5}) {
        for (const Loads loads : {Loads::kPrefetched, Loads::kBatched, Loads::kOnDemand}) {
          const auto job = [&](std::size_t query, std::size_t, ReadStream& stream) { read_at_random(query, stream); };
          const RunReport report = run(*open(name, faults), fibers, 12, job, loads);
          EXPECT_TRUE(report.failures.empty()) << name;
          EXPECT_EQ(report.latency.count(), 12U);
        }
      }
    }
  }
}

TEST_F(WorkerTest, BatchedLoadsAreIssuedTogetherAfterHalfOfTheQueriesHaveComputed) {
  EXPECT_EQ(loads_and_uses(Loads::kPrefetched, 4, 1), "LLLLULULULULUUUU");
  EXPECT_EQ(loads_and_uses(Loads::kBatched, 4, 1), "LLLLUULLUULLUUUU");
}

TEST_F(WorkerTest, ALoadOnDemandIsIssuedOnlyForItsUse) {
  EXPECT_EQ(loads_and_uses(Loads::kPrefetched, 1, 3), "LLLUUULLLUUU");
  EXPECT_EQ(loads_and_uses(Loads::kOnDemand, 1, 3), "LULULULULULU");
  const auto abandon_one = [](std::size_t, std::size_t, ReadStream& stream) {
    stream.request({}, 0, 64);
    stream.request({}, 64, 64);
    stream.next();
  };
  EXPECT_EQ(run(*open("emu:cxl"), 1, 3, abandon_one, Loads::kOnDemand).reads, 3U);
}

TEST_F(WorkerTest, AQueryCanReadFromSeveralDevices) {
  const auto ssd = open("ssd");
  const auto emulated = open("emu:cxl");
  Batch batch{8};
  Worker worker(std::vector{ssd.get(), emulated.get()}, kShape, 3);
  const auto job = [&](std::size_t query, std::size_t, ReadStream& stream) { read_at_random(query, stream, 2); };
  EXPECT_TRUE(worker.run(batch, job).failures.empty());
}

TEST_F(WorkerTest, ANewQueryStartsAsSoonAsAFiberIsFree) {
  std::vector<std::size_t> finished;
  run(*open("dram"), 2, 4, [&](std::size_t query, std::size_t, ReadStream& stream) {
    for (int hop = 0; hop < (query == 0 ? 10 : 1); ++hop) {
      stream.request({}, 0, 64);
      stream.next();
    }
    finished.push_back(query);
  });
  EXPECT_THAT(finished, ElementsAre(1, 2, 3, 0));
}

TEST_F(WorkerTest, AFailedReadFailsItsQueryAloneAndNamesTheDeviceAndOffset) {
  for (const Fault fault : {Fault::kFail, Fault::kShort, Fault::kTimeOut}) {
    const auto device = open("ssd", {.fault = fault, .begin = 3 * kPageBytes, .end = 4 * kPageBytes});
    std::size_t finished = 0;
    const RunReport report = run(*device, 3, 8, [&](std::size_t query, std::size_t, ReadStream& stream) {
      stream.request({}, query * kPageBytes, kPageBytes);
      stream.request({}, 20 * kPageBytes, kPageBytes);  // the failed query leaves this one behind
      EXPECT_EQ(stream.next()[0], content_[query * kPageBytes]);
      stream.next();
      ++finished;
    });
    EXPECT_EQ(finished, 7U);
    EXPECT_THAT(report.failures, ElementsAre(testing::Pair(3, AllOf(HasSubstr("ssd"), HasSubstr("offset 12288")))));
  }
}

TEST_F(WorkerTest, BytesAreCountedInTheDevicesBlocks) {
  const RunReport report = run(*open("emu:nvm"), 1, 1, [](std::size_t, std::size_t, ReadStream& stream) {
    stream.request({}, 250, 10);  // across two blocks of 256
    stream.request({}, 512, 256);
  });
  EXPECT_EQ(report.reads, 2U);
  EXPECT_EQ(report.bytes, 768U);
}

TEST_F(WorkerTest, ConcurrentWorkersAnswerEachQueryOnce) {
  const auto device = open("emu:cxl");
  Batch batch{40};
  std::vector<int> times(batch.count);
  const auto work = [&] {
    Worker(std::vector{device.get()}, kShape, 4).run(batch, [&](std::size_t query, std::size_t, ReadStream& stream) {
      read_at_random(query, stream);
      ++times[query];
    });
  };
  auto other = std::async(std::launch::async, work);
  work();
  other.get();
  EXPECT_THAT(times, testing::Each(1));
}

std::size_t recurse(std::size_t depth) {
  volatile char frame[512] = {};
  return depth == 0 ? 0 : recurse(depth - 1) + frame[depth % 512] + 1;
}

TEST(FiberDeathTest, AStackThatOverflowsHitsItsGuard) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto run_to_depth = [](std::size_t depth) {
    Fiber fiber;
    const Fiber below;  // mappings are handed out downwards, so without a guard the stack would run into this one
    fiber.start([&] { recurse(depth); });
    fiber.resume();
    return fiber.is_finished();
  };
  EXPECT_TRUE(run_to_depth(100));
  EXPECT_DEATH(run_to_depth(600), "");
}

TEST(LatencyHistogram, QuantilesAreWithinOnePercentOfTheSortedSamples) {
  std::mt19937 random(1);
  std::lognormal_distribution<double> latency(10, 2);
  std::vector<std::uint64_t> samples;
  LatencyHistogram all;
  LatencyHistogram half;
  for (int i = 0; i < 2000; ++i) (i % 2 == 0 ? all : half).add(samples.emplace_back(latency(random)));
  all.merge(half);
  std::sort(samples.begin(), samples.end());
  EXPECT_NEAR(all.quantile_ns(0.5), samples[999], 0.01 * samples[999]);
  EXPECT_NEAR(all.quantile_ns(0.99), samples[1979], 0.01 * samples[1979]);
  EXPECT_DOUBLE_EQ(all.mean_ns(), std::accumulate(samples.begin(), samples.end(), 0.0) / 2000);
}

}  // namespace
}  // namespace tiervec
