// Loops on several threads, the clock that follows them, and what is built on them.
#include "core/base/thread_pool.h"

#include <gtest/gtest.h>

#include <latch>
#include <random>
#include <set>
#include <thread>

#include "core/base/error.h"
#include "core/base/parallel_sort.h"
#include "core/base/phase_clock.h"
#include "core/threads/shared_bits.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

constexpr std::size_t kManyThreads = 16;

TEST(ThreadPool, HasTheThreadsThatItIsAskedFor) {
  std::latch all_have_come(kManyThreads);
  std::vector<std::thread::id> threads(kManyThreads);
  ThreadPool(kManyThreads).run("", kManyThreads, 1, [&](std::size_t, std::size_t, std::size_t worker) {
    threads.at(worker) = std::this_thread::get_id();
    all_have_come.arrive_and_wait();
  });
  EXPECT_EQ(std::set(threads.begin(), threads.end()).size(), kManyThreads);
  EXPECT_EQ(ThreadPool(SIZE_MAX).threads(), std::max(ThreadPool::kMostStarted, available_cores()));
}

TEST(ThreadPool, RethrowsTheFailureOfTheLowestChunk) {
  std::latch later_has_failed(1);
  const auto body = [&](std::size_t begin, std::size_t, std::size_t) {
    begin == 0 ? later_has_failed.wait() : later_has_failed.count_down();
    fail("chunk {}", begin);
  };
  EXPECT_EQ(test::message_of<Error>([&] { ThreadPool(2).run("", 2, 1, body); }), "chunk 0");
}

TEST(ThreadPool, ALoopInsideASharedOneStaysOnItsThread) {
  const ThreadPool pool(4);
  pool.run("", 4, 1, [&](std::size_t, std::size_t, std::size_t) {
    pool.run("", 100, 1, [own = std::this_thread::get_id()](std::size_t, std::size_t, std::size_t) {
      EXPECT_EQ(std::this_thread::get_id(), own);
    });
  });
}

TEST(PhaseClock, TimeIsSerialUnlessTwoThreadsWork) {
  PhaseClock clock("alone");
  const ThreadPool pool = ThreadPool(2).timed_by(clock);
  pool.run("", 1, 1, [](std::size_t, std::size_t, std::size_t) {});
  pool.begin_phase("together");
  pool.quiet().begin_phase("a part of it");
  std::latch both(2);
  pool.quiet().run("", 2, 1, [&](std::size_t, std::size_t, std::size_t) { both.arrive_and_wait(); });
  pool.begin_phase("alone");
  const std::vector<PhaseTime> times = clock.times();
  ASSERT_EQ(times.size(), 2U);
  EXPECT_EQ(times[0].name, "alone");
  EXPECT_EQ(times[0].serial_seconds, times[0].seconds);
  EXPECT_EQ(times[1].name, "together");
  EXPECT_LT(times[1].serial_seconds, times[1].seconds);
}

TEST(ParallelSort, GivesThePlainOrderAndTheSameTiesOnAnyThreads) {
  std::mt19937 random(1);
  for (const std::size_t count : {0, 1, 16'385, 70'001}) {
    std::vector<std::pair<unsigned, std::size_t>> items;
    while (items.size() < count) items.emplace_back(random() % 1000, items.size());
    const auto sorted_on = [&](std::size_t threads) {
      auto copy = items;
      parallel_sort(std::span(copy), ThreadPool(threads), [](auto a, auto b) { return a.first < b.first; });
      return copy;
    };
    const auto sorted = sorted_on(kManyThreads);
    EXPECT_TRUE(sorted == sorted_on(1));
    EXPECT_TRUE(std::ranges::is_sorted(sorted, {}, [](auto item) { return item.first; }));
    EXPECT_TRUE(std::set(sorted.begin(), sorted.end()) == std::set(items.begin(), items.end()));
  }
}

TEST(SharedBits, OnlyOneThreadSetsEachBit) {
  constexpr std::size_t kBits = 1000;
  SharedBits bits(kBits);
  std::atomic<std::size_t> firsts = 0;
  ThreadPool(4).run("", 4, 1, [&](std::size_t, std::size_t, std::size_t) {
    for (std::size_t i = 0; i < kBits; i += 2) firsts += bits.set(i) ? 1 : 0;
  });
  EXPECT_EQ(firsts, kBits / 2);
  for (std::size_t i = 0; i < kBits; ++i) EXPECT_EQ(bits[i], i % 2 == 0);
}

}  // namespace
}  // namespace tiervec
