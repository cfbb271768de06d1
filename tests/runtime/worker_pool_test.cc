#include "runtime/worker_pool.h"

#include <gmock/gmock.h>

#include <future>
#include <latch>
#include <random>
#include <set>

#include "core/os/affinity.h"
#include "core/threads/published.h"

namespace tiervec {
namespace {

/// Its workers have no device.
class BareTarget final : public QueryTarget {
 public:
  explicit BareTarget(std::size_t fibers = 4, bool is_slow = false) : fibers_(fibers), is_slow_(is_slow) {}

  std::unique_ptr<Worker> make_worker(std::size_t most_fibers) const override {
    if (is_broken) throw std::runtime_error("no worker");
    return std::make_unique<Worker>(std::span<Device* const>(), StreamShape(), std::min(fibers_, most_fibers));
  }
  std::unique_ptr<ScratchSpace> make_scratch() const override { return std::make_unique<ScratchSpace>(); }
  bool has_slow_reads() const override { return is_slow_; }

  std::atomic<bool> is_broken = false;

 private:
  std::size_t fibers_;
  bool is_slow_;
};

template <typename Answer>
Call call_of(const std::shared_ptr<BareTarget>& target, std::size_t queries, std::size_t workers, Answer answer) {
  return {target, queries, workers, [answer](std::size_t query, ScratchSpace& /*scratch*/, ReadStream& stream) {
            stream.yield();
            answer(query);
          }};
}

std::future<void> submit_to(WorkerPool& pool, Call call) {
  const auto done = std::make_shared<std::promise<void>>();
  pool.submit(std::move(call), SIZE_MAX, [done](auto&&...) { done->set_value(); });
  return done->get_future();
}

TEST(WorkerPool, ConcurrentCallsOfEverySizeAndTargetHaveEachQueryAnsweredOnce) {
  const std::array targets = {std::make_shared<BareTarget>(), std::make_shared<BareTarget>(1),
                              std::make_shared<BareTarget>(8, true)};
  WorkerPool pool(3);
  std::vector<std::jthread> callers;
  while (callers.size() < 6) {
    callers.emplace_back([&, seed = callers.size()] {
      std::mt19937 random(seed);
      for (int round = 0; round < 60; ++round) {
        std::vector<std::atomic<int>> answers(random() % 2 == 0 ? 1 : random() % 200);
        const auto& target = targets[random() % targets.size()];
        if (random() % 10 == 0) pool.keep_only(target);
        Call call = call_of(target, answers.size(), 1 + random() % 3, [&](std::size_t query) { ++answers[query]; });
        if (random() % 2 == 0) {
          EXPECT_EQ(pool.run(std::move(call)).latency.count(), answers.size());
        } else {
          submit_to(pool, std::move(call)).get();
        }
        for (const std::atomic<int>& count : answers) ASSERT_EQ(count, 1);
      }
    });
  }
}

TEST(WorkerPool, ALoneQueryDoesNotWaitForTheEndOfABatch) {
  const auto target = std::make_shared<BareTarget>();
  for (const auto& lone_target : {target, std::make_shared<BareTarget>()}) {
    WorkerPool pool(1);
    std::latch has_begun(1);
    std::latch is_queued(1);
    std::size_t answered = 0;
    std::size_t answered_before_lone = SIZE_MAX;
    std::future<void> batch = submit_to(pool, call_of(target, 1000, 1, [&](std::size_t query) {
                                          if (query == 0) has_begun.count_down();
                                          is_queued.wait();
                                          ++answered;
                                        }));
    has_begun.wait();
    std::future<void> lone =
        submit_to(pool, call_of(lone_target, 1, 1, [&](std::size_t) { answered_before_lone = answered; }));
    is_queued.count_down();
    lone.get();
    batch.get();
    EXPECT_LE(answered_before_lone, 8U);  // the four in flight, and their successors
  }
}

TEST(WorkerPool, CallsThatWaitBehindAStuckWorkerAreTakenByAnother) {
  const auto target = std::make_shared<BareTarget>(1);
  WorkerPool pool(2);
  std::latch have_begun(2);
  std::array<std::latch, 2> released = {std::latch(1), std::latch(1)};
  std::vector<std::future<void>> stuck;
  std::vector<std::future<void>> waiting;
  stuck.reserve(released.size());
  for (std::latch& own : released) {
    stuck.push_back(submit_to(pool, call_of(target, 1, 1, [&](std::size_t) {
                                have_begun.count_down();
                                own.wait();
                              })));
  }
  have_begun.wait();
  while (waiting.size() < 6) waiting.push_back(submit_to(pool, call_of(target, 1, 1, [](std::size_t) {})));
  released[0].count_down();
  for (const std::future<void>& one : waiting)
    EXPECT_EQ(one.wait_for(std::chrono::minutes(1)), std::future_status::ready);
  released[1].count_down();
  for (std::future<void>& one : stuck) one.get();
}

TEST(WorkerPool, ACallFailsWhereNoWorkerCanBeMadeAndTheNextOneRuns) {
  const auto target = std::make_shared<BareTarget>();
  WorkerPool pool(2);
  target->is_broken = true;
  EXPECT_THROW(pool.run(call_of(target, 100, 2, [](std::size_t) {})), std::runtime_error);
  target->is_broken = false;
  EXPECT_EQ(pool.run(call_of(target, 100, 2, [](std::size_t) {})).latency.count(), 100U);
}

TEST(WorkerPool, AQueryThatThrowsFailsAlone) {
  WorkerPool pool(2);
  const RunReport report = pool.run(call_of(std::make_shared<BareTarget>(), 50, 2, [](std::size_t query) {
    if (query == 7) throw std::runtime_error("seven");
  }));
  EXPECT_EQ(report.latency.count(), 50U);
  EXPECT_THAT(report.failures, testing::ElementsAre(testing::Pair(7U, "seven")));
}

TEST(WorkerPool, SubmissionsAreRefusedPastTheLimitUnlessNoneWaitsAndAreFinishedBeforeItEnds) {
  const auto target = std::make_shared<BareTarget>();
  std::latch released(1);
  std::atomic<std::size_t> answered = 0;
  {
    WorkerPool pool(1);
    const auto submit = [&](std::size_t queries, std::size_t most) {
      const auto answer = [&](std::size_t /*query*/) {
        released.wait();
        ++answered;
      };
      return pool.submit(call_of(target, queries, 1, answer), most, [](auto&&...) {});
    };
    EXPECT_TRUE(submit(6, 5));
    EXPECT_FALSE(submit(5, 10));
    EXPECT_TRUE(submit(4, 10));
    EXPECT_FALSE(submit(1, 10));
    released.count_down();
  }
  EXPECT_EQ(answered, 10U);
}

TEST(WorkerPool, AnIdleWorkerHoldsItsTargetUntilAnotherIsKept) {
  WorkerPool pool(1);
  auto first = std::make_shared<BareTarget>();
  const std::weak_ptr<BareTarget> watched = first;
  pool.run(call_of(first, 3, 1, [](std::size_t) {}));
  first.reset();
  EXPECT_FALSE(watched.expired());
  const auto second = std::make_shared<BareTarget>();
  pool.keep_only(second);
  EXPECT_TRUE(watched.expired());
}

TEST(CallShares, AClaimTakesAnEighthOfAWorkersPartAndAtMost32Queries) {
  for (const auto& [queries, claimed] : {std::pair(1000U, 32U), {160U, 10U}, {15U, 1U}}) {
    const auto pending = std::make_shared<PendingCall>(Call{.queries = queries, .most_workers = 2}, nullptr);
    CallShare first(pending);
    EXPECT_EQ(first.begin_query(), 0U);
    EXPECT_EQ(CallShare(pending).begin_query(), claimed);
    EXPECT_EQ(first.begin_query(), claimed > 1 ? 1U : 2U);
  }
}

TEST(WorkerPool, PinnedWorkersHaveACpuEachAndTheCallerKeepsItsOwn) {
  const std::vector<int> allowed = allowed_cpus();
  WorkerPool pool(2);
  pool.pin_threads();
  std::latch have_begun(2);
  std::array<std::vector<int>, 2> cpus;
  pool.run(call_of(std::make_shared<BareTarget>(1), 2, 2, [&](std::size_t query) {
    cpus[query] = allowed_cpus();
    have_begun.arrive_and_wait();
  }));
  EXPECT_THAT(cpus, testing::UnorderedElementsAre(std::vector{allowed[0]}, std::vector{allowed[1 % allowed.size()]}));
  EXPECT_EQ(allowed_cpus(), allowed);
}

TEST(Published, ConcurrentReadersNeverGoBackAndKeepNoEarlierVersionAlive) {
  constexpr int kVersions = 2000;
  Published<int> published;
  auto first = std::make_shared<const int>(0);
  const std::weak_ptr<const int> watched = first;
  published.set(std::move(first));
  std::jthread([&] { EXPECT_EQ(*published.get(), 0); }).join();
  std::atomic<int> newest_seen = 0;
  std::vector<std::jthread> readers;
  while (readers.size() < 3) {
    readers.emplace_back([&] {
      for (int before = 0; before < kVersions; before = newest_seen) {
        const int seen = *published.get();
        ASSERT_GE(seen, before);
        while (before < seen && !newest_seen.compare_exchange_weak(before, seen)) continue;
      }
    });
  }
  for (int version = 1; version <= kVersions; ++version) published.set(std::make_shared<const int>(version));
  readers.clear();
  EXPECT_TRUE(watched.expired());
}

}  // namespace
}  // namespace tiervec
