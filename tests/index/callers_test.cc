// Lone queries from many threads, and asynchronous ones.

#include <gmock/gmock.h>

#include <array>
#include <future>
#include <latch>
#include <set>
#include <thread>
#include <vector>

#include "core/base/thread_pool.h"
#include "tests/index/fixture.h"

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
