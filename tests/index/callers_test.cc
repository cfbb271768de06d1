// Lone queries from many threads, and asynchronous ones.

#include <gmock/gmock.h>

#include <array>
#include <future>
#include <latch>
#include <set>
#include <thread>
#include <vector>

#include "core/base/thread_pool.h"
#include "core/os/affinity.h"
#include "tests/index/fixture.h"
#include "tests/index/lock_log.h"
#include "tiervec/device.h"

namespace tiervec {
namespace {

using test::random_vectors;
using test::Vectors;

std::ptrdiff_t open_descriptors() { return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {}); }

class Callers : public test::IndexFixture {
 protected:
  Callers() { build(random_vectors(600, 8, 1).view(), directory(), {{.threads = 1}}); }

  VectorView query(std::size_t row) const { return slice(queries_.view(), row, row + 1); }

  Vectors queries_ = random_vectors(48, 8, 2);
};

TEST_F(Callers, ConcurrentLoneQueriesGetABatchsAnswersFromNoMoreWorkersThanCores) {
  for (const char* device : {"ssd", "dram"}) {
    const Index index = open(device);
    const std::ptrdiff_t unsearched = open_descriptors();
    const Results batch = index.search(queries_.view());
    const std::ptrdiff_t of_worker = open_descriptors() - unsearched;
    std::latch started(static_cast<std::ptrdiff_t>(queries_.count()));
    std::vector<std::jthread> callers;
    for (std::size_t row = 0; row < queries_.count(); ++row) {
      callers.emplace_back([&, row] {
        started.arrive_and_wait();
        for (int round = 0; round < 4; ++round)
          EXPECT_THAT(index.search(query(row)).ids, testing::ElementsAreArray(batch.ids_of(row)));
      });
    }
    callers.clear();
    EXPECT_LE(open_descriptors(), unsearched + of_worker * static_cast<std::ptrdiff_t>(available_cores()));
  }
}

TEST_F(Callers, ACallerAloneRunsOnItsOwnThread) {
  std::set<std::thread::id> readers;
  const Index index(directory(), {.on = "ssd", .trace = [&](const TracedRead& /*read*/) {
                                    readers.insert(std::this_thread::get_id());
                                  }});
  for (std::size_t row = 0; row < 4; ++row) index.search(query(row));
  EXPECT_THAT(readers, testing::ElementsAre(std::this_thread::get_id()));
}

class CallersOfLayout : public Callers, public testing::WithParamInterface<const char*> {};
INSTANTIATE_TEST_SUITE_P(MergedOrEditedInPlace, CallersOfLayout, testing::Values("padded", "split"));

TEST_P(CallersOfLayout, ConcurrentWarmQueriesShareNoLock) {
  constexpr std::size_t kRows = 600;
  std::vector<Value> prices;
  for (std::int64_t row = 0; row < std::int64_t{kRows}; ++row) prices.emplace_back(row % 10);
  const std::vector<Column> columns = {{"price", prices}};
  BuildOptions options{{.threads = 1}};
  options.options = {{"layout", GetParam()}};
  options.attributes = columns;
  std::vector<std::string> labels(kRows, "new");
  std::fill_n(labels.begin(), kRows / 3, "used");
  options.labels = labels;
  build(random_vectors(kRows, 8, 1).view(), directory(), options);
  // The first two queries meet inside the index, so each thread has had to take a worker of its own.
  std::latch have_met(2);
  const auto meet = [&](const TracedRead& /*read*/) {
    thread_local bool has_met = false;
    if (!std::exchange(has_met, true)) have_met.arrive_and_wait();
  };
  const Index index(directory(), {.on = "dram", .threads = 2, .trace = meet});
  std::array<std::set<const void*>, 2> locks;
  std::latch have_ended(2);
  std::vector<std::jthread> callers;
  callers.reserve(locks.size());
  for (std::set<const void*>& own : locks) {
    callers.emplace_back([&] {
      const auto search = [&] {
        index.search(query(0));
        index.search(query(1), {.filter = "price < 5", .attributes = {"price"}});
        index.search(query(2), {.filter = "NOT used"});
      };
      search();
      own = test::locks_taken_by(search);
      have_ended.arrive_and_wait();
    });
  }
  callers.clear();
  EXPECT_FALSE(locks[0].empty());
  EXPECT_EQ(std::ranges::count_if(locks[0], [&](const void* lock) { return locks[1].contains(lock); }), 0);
}

/// It counts the queues that are opened on each device, by the order in which the devices were opened.
class QueueCounter final : public Device {
 public:
  static inline std::array<std::atomic<int>, 64> queues;
  static inline std::atomic<std::size_t> devices;

  explicit QueueCounter(std::unique_ptr<Device> inner) : inner_(std::move(inner)) {}

  const std::string& name() const override { return inner_->name(); }
  DeviceTraits traits() const override { return inner_->traits(); }
  std::uint64_t offset_of(std::size_t section) const override { return inner_->offset_of(section); }
  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    ++queues.at(number_);
    return inner_->open_queue(options);
  }

 private:
  std::unique_ptr<Device> inner_;
  std::size_t number_ = devices++;
};

TEST_F(Callers, AWorkerKeepsItsQueueOnTheBaseWhenARunIsAdded) {
  register_device("queue-counter", Medium::kBlock, [](auto /*name*/, auto sections, const auto& options) {
    return std::make_unique<QueueCounter>(open_device("ssd", sections, options));
  });
  Index index = open("queue-counter", {{"delta_bytes", "4K"}, {"merge_after", "1000000"}});
  index.search(queries_.view());
  const int opened = QueueCounter::queues[0];
  const VectorId first = index.insert(queries_.view()).first_id;
  index.wait_for_merges();
  ASSERT_EQ(index.info().runs, 1U);
  EXPECT_EQ(index.search(queries_.view(), {.k = 1}).ids_of(5)[0], first + 5);
  EXPECT_GT(opened, 0);
  EXPECT_EQ(QueueCounter::queues[0], opened);
}

TEST_F(Callers, PinnedWorkersAnswerOnOneCpu) {
  std::set<std::size_t> counts;
  const Index index(directory(), {.on = "ssd",
                                  .options = {{"pin_workers", "true"}},
                                  .trace = [&](const TracedRead& /*read*/) { counts.insert(allowed_cpus().size()); }});
  EXPECT_EQ(index.search(query(0)).ids, open().search(query(0)).ids);
  EXPECT_THAT(counts, testing::ElementsAre(1));
}

TEST_F(Callers, ConcurrentAsynchronousQueriesAreAnsweredBeforeTheIndexCloses) {
  const Results batch = open("ssd").search(queries_.view(), {.k = 3});
  std::vector<std::future<Results>> answers;
  {
    const Index index = open("ssd");
    for (std::size_t row = 0; row < queries_.count(); ++row)
      answers.push_back(index.search_async(view_of(queries_.row(row), 8), {.k = 3}));
    EXPECT_THAT(test::message_of([&] { index.search_async(query(0), {.k = 0}); }), testing::HasSubstr("k must be"));
    EXPECT_EQ(index.search_async(slice(queries_.view(), 0, 0)).get().queries(), 0U);
  }
  for (std::size_t row = 0; row < answers.size(); ++row)
    EXPECT_THAT(answers[row].get().ids, testing::ElementsAreArray(batch.ids_of(row)));
}

TEST_F(Callers, QueriesBeyondTheBoundAreRefusedUntilOthersAreAnswered) {
  std::latch released(1);
  const Index index(
      directory(),
      {.on = "ssd", .options = {{"max_waiting", "3"}}, .trace = [&](const TracedRead& /*read*/) { released.wait(); }});
  std::array answers = {index.search_async(query(0)), index.search_async(query(1)), index.search_async(query(2))};
  EXPECT_THROW(index.search_async(query(3)), BusyError);
  released.count_down();
  for (auto& answer : answers) answer.get();
  EXPECT_EQ(index.search_async(query(3)).get().ids, index.search(query(3)).ids);
}

}  // namespace
}  // namespace tiervec
