#include "index/proximity/partition/candidate_records.h"

#include <gtest/gtest.h>

#include <random>
#include <set>

#include "tests/support/scratch.h"

namespace tiervec {
namespace {

TEST(PackedRecords, GiveEachNodeTheRisingUnionOfItsCandidatesInAllFiles) {
  constexpr NodeId kNodes = 3000;
  // Gaps of one to five bytes.
  const auto name_of = [](NodeId place) { return place < kNodes ? place : place * 700'001; };
  const test::Scratch scratch;
  const Workspace workspace(1 << 20, scratch / "scratch", scratch / "parts");
  const ThreadPool pool(3);
  std::mt19937 random(1);
  std::vector<std::set<NodeId>> expected(kNodes);
  PackedRecords records;
  for (std::uint64_t file = 0; file < 3; ++file) {
    CandidateLists lists;
    for (NodeId node = 0; node < kNodes; ++node) {
      const std::size_t count = node % 500 == 0 ? 700 : random() % 3 * (random() % 40);
      for (std::size_t i = 0; i < count; ++i) {
        lists.all.push_back(random() % 2 == 0 ? random() % 50 : random() % (std::size_t{2} * kNodes));
        expected[node].insert(name_of(lists.all.back()));
      }
      lists.ends.push_back(lists.all.size());
    }
    records.add(workspace.keep(
        file, [&](const Workspace::Append& append) { PackedRecords::pack(0, lists, name_of, append, pool); }));
  }
  CandidateLists taken;
  for (NodeId first = 0; first < kNodes; first += 1500) {
    records.take(first, first + 1500, taken, pool);
    for (NodeId i = 0; i < 1500; ++i) {
      std::vector<NodeId> found(taken[i].begin(), taken[i].end());
      found.erase(std::unique(found.begin(), found.end()), found.end());
      ASSERT_EQ(found, std::vector(expected[first + i].begin(), expected[first + i].end())) << first + i;
    }
  }
}

}  // namespace
}  // namespace tiervec
