#include "runtime/idle_workers.h"

#include <gmock/gmock.h>

#include <deque>
#include <future>

#include "runtime/worker_pool.h"

namespace tiervec {
namespace {

using namespace std::chrono_literals;

/// Its workers have no device, and each has one scratch space for as long as it lasts.
class CountedTarget final : public QueryTarget {
 public:
  static constexpr std::size_t kFibers = 32;

  std::unique_ptr<Worker> make_worker(std::size_t most_fibers) const override {
    ++made;
    return std::make_unique<Worker>(std::span<Device* const>(), StreamShape(), std::min(kFibers, most_fibers));
  }
  std::unique_ptr<ScratchSpace> make_scratch() const override { return std::make_unique<Counted>(token_); }
  bool has_slow_reads() const override { return false; }

  bool is_held() const { return token_.use_count() > 1; }

  mutable std::atomic<int> made = 0;

 private:
  struct Counted final : ScratchSpace {
    explicit Counted(std::shared_ptr<int> token) : token(std::move(token)) {}
    std::shared_ptr<int> token;
  };

  std::shared_ptr<int> token_ = std::make_shared<int>();
};

struct Tenant {
  explicit Tenant(IdleWorkers& idle, std::size_t workers = 1) : pool(workers, idle) {}

  Call call(std::size_t queries, std::size_t workers = 1) {
    return {target, queries, workers, [this](auto&&...) { ++answered; }};
  }
  void search(std::size_t queries) { pool.run(call(queries)); }

  std::shared_ptr<CountedTarget> target = std::make_shared<CountedTarget>();
  std::atomic<std::size_t> answered = 0;
  WorkerPool pool;
};

std::deque<Tenant> tenants_of(IdleWorkers& idle, std::size_t count, std::size_t workers = 1) {
  std::deque<Tenant> tenants;
  while (tenants.size() < count) tenants.emplace_back(idle, workers);
  return tenants;
}

std::string held_by(const std::deque<Tenant>& tenants) {
  std::string marks;
  for (const Tenant& tenant : tenants) marks += tenant.target->is_held() ? 'x' : '.';
  return marks;
}

/// For what another thread is about to do.
bool comes_true(const std::function<bool()>& condition) {
  for (int turn = 0; turn < 60'000 && !condition(); ++turn) std::this_thread::sleep_for(1ms);
  return condition();
}

TEST(IdleWorkers, ThoseUsedLongestAgoGiveTheirWorkersBack) {
  IdleWorkers idle(2 * CountedTarget::kFibers, 1h);
  std::deque<Tenant> tenants = tenants_of(idle, 5);
  for (const std::size_t number : {0, 1, 2, 0, 3, 4}) tenants[number].search(2);
  EXPECT_EQ(held_by(tenants), "x..xx");
  EXPECT_EQ(tenants[0].target->made, 1);
}

TEST(IdleWorkers, LoneQueriesTakeOneFiberUntilABatchComes) {
  IdleWorkers idle(4, 1h);
  std::deque<Tenant> tenants = tenants_of(idle, 5);
  for (Tenant& tenant : tenants) tenant.search(1);
  EXPECT_EQ(held_by(tenants), "xxxxx");
  for (const std::size_t queries : {1, 2, 1, 2}) tenants[0].search(queries);
  EXPECT_EQ(tenants[0].target->made, 2);
}

TEST(IdleWorkers, PoolsThatTakeTurnsStayWarmBeyondTheBudget) {
  IdleWorkers idle(0, 1h);
  std::deque<Tenant> tenants = tenants_of(idle, 4);
  for (int round = 0; round < 10; ++round) {
    for (Tenant& tenant : tenants) tenant.search(2);
  }
  for (const Tenant& tenant : tenants) EXPECT_EQ(tenant.target->made, 2);
}

TEST(IdleWorkers, APoolThatWasSparedAtWorkIsReleasedOnceItIdles) {
  IdleWorkers idle(0, 1ms);
  std::deque<Tenant> tenants = tenants_of(idle, 2);
  tenants[0].pool.run({tenants[0].target, 1, 1, [&](auto&&...) { tenants[1].search(1); }});
  EXPECT_TRUE(comes_true([&] { return held_by(tenants) == "x."; })) << held_by(tenants);
}

TEST(IdleWorkers, ThreadsEndWithTheWorkersAndStartAgain) {
  IdleWorkers idle(0, 1ms);
  std::deque<Tenant> tenants = tenants_of(idle, 2);
  for (int round = 0; round < 2; ++round) {
    std::promise<pid_t> thread;
    tenants[0].pool.submit(tenants[0].call(1), 1, [&](auto&&...) { thread.set_value(::gettid()); });
    const std::string task = "/proc/self/task/" + std::to_string(thread.get_future().get());
    EXPECT_TRUE(std::filesystem::exists(task));
    EXPECT_TRUE(comes_true([&] {
      tenants[1].pool.drop_idle();
      tenants[1].search(1);
      return !std::filesystem::exists(task);
    }));
    tenants[1].pool.drop_idle();
  }
}

TEST(IdleWorkers, ConcurrentCallsAreAllAnsweredWhileTheirPoolsAreReleased) {
  constexpr std::size_t kCallers = 3;
  constexpr std::size_t kRounds = 100;
  IdleWorkers idle(0, 10us);
  std::deque<Tenant> tenants = tenants_of(idle, 4, 2);
  std::vector<std::jthread> callers;
  while (callers.size() < kCallers) {
    callers.emplace_back([&] {
      for (std::size_t turn = 0; turn < kRounds * tenants.size(); ++turn) {
        Tenant& tenant = tenants[turn % tenants.size()];
        tenant.pool.run(tenant.call(3, 2));
        const auto done = std::make_shared<std::promise<void>>();
        tenant.pool.submit(tenant.call(1), SIZE_MAX, [done](auto&&...) { done->set_value(); });
        done->get_future().get();
      }
    });
  }
  callers.clear();
  for (const Tenant& tenant : tenants) EXPECT_EQ(tenant.answered, kCallers * kRounds * 4);
}

}  // namespace
}  // namespace tiervec
