// A merge rests and is cancelled through its pool's pace, so no long step may run on a pool without one.

#include <gmock/gmock.h>

#include <map>

#include "index/layers/stored_index.h"
#include "index/planner/design_planner.h"
#include "index/shard/shard_builder.h"
#include "tests/index/fixture.h"

namespace tiervec {
namespace {

class Pacing : public test::IndexFixture {
 protected:
  /// Writes a segment on one thread. For each step, and each count that it reported, the paces before the next report.
  auto paces_after_reports(const std::string& kind) {
    const test::Vectors base = test::random_vectors(2100, 8, 1);
    const Settings settings = DesignPlanner({.options = {{"kind", kind}, {"degree", "8"}}}, {base.view()}).smallest();
    std::map<std::string, std::map<std::uint64_t, int>> paces;
    int before_all = 0;
    int* current = &before_all;
    const ThreadPool pool(
        1,
        [&](std::string_view step, std::uint64_t done, std::uint64_t /*total*/) {
          current = &paces[std::string(step)][done];
        },
        [&] { ++*current; });
    const Source source{base.view(), Metric::kL2};
    const QuerySample queries({}, source, 0);
    ShardBuilder(source, queries, settings, pool).lead(IndexWriter(directory()));
    return paces;
  }
};

TEST_F(Pacing, EachPartOfTheRecallCurveKeepsThePace) {
  auto paces = paces_after_reports("graph");
  // The 500 rows that are held out, and then their exact neighbours.
  EXPECT_GT(paces["measuring recall"][0], 500);
  for (const std::uint64_t part : {1, 2, 3}) EXPECT_GT(paces["measuring recall"][part], 0) << part;
}

TEST_F(Pacing, ClusteringKeepsThePaceBetweenItsChunks) {
  auto paces = paces_after_reports("cluster");
  for (const char* step : {"refining", "replicating"}) EXPECT_GT(paces[step][2048], 0) << step;
}

TEST_F(Pacing, AScanCanBeStoppedBeforeItsFirstVectorAndAfterAny) {
  const test::Vectors base = test::random_vectors(300, 8, 1);
  for (const std::string kind : {"graph", "cluster"}) {
    build(base.view(), scratch_ / kind, {{.options = {{"kind", kind}}, .threads = 1}});
    const StoredIndex index(scratch_ / kind);
    for (const std::size_t last : {0, 1, 299}) {
      std::size_t visited = 0;
      const ThreadPool pool(1, {}, [&] {
        if (visited == last) fail("stopped");
      });
      EXPECT_THROW(index.for_each_vector(0, {.pool = pool}, [&](VectorId, const std::byte*) { ++visited; }), Error);
      EXPECT_EQ(visited, last) << kind;
    }
    const SegmentFiles& files = index.segments()[0];
    const SectionEntry& largest = *std::ranges::max_element(files.entry().sections, {}, &SectionEntry::bytes);
    EXPECT_THROW(files.verify(largest.name, ThreadPool(1, {}, [] { fail("stopped"); })), Error);
  }
}

}  // namespace
}  // namespace tiervec
