// PiPNN's first split, with its thresholds lowered so that a few points meet what a billion do.
#include "index/proximity/partition/buckets.h"

#include <set>

#include "core/math/sample.h"
#include "index/proximity/partition/gatherer.h"
#include "index/proximity/partition/leader_tree.h"
#include "tests/support/awkward_data.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

class ManyPoints : public testing::Test {
 protected:
  static constexpr std::size_t kCount = 5000;
  static constexpr std::size_t kDimension = 24;

  BytePoints points_in(const Workspace& workspace) const {
    return {view_of(values_, kDimension), row_range(0, kCount), Metric::kL2, {}, workspace, ThreadPool()};
  }

  /// The share of the `k` nearest leaders, by brute force, that a tree finds.
  double share_found(std::size_t leader_count, std::size_t most_compared, std::size_t k) const {
    const BytePoints leaders(points_, row_range(0, leader_count), ThreadPool());
    const std::vector<NodeId> rows = row_range(kCount - 100, kCount);
    const std::vector<NodeId> found = LeaderTree(leaders, most_compared, 1).nearest(points_.matrix(), rows, k);
    std::vector<float> distances(leader_count);
    double hits = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      byte_distances(points_.matrix(), rows[i], leaders.matrix(), row_range(0, leader_count), distances.data());
      std::vector<float> sorted = distances;
      std::ranges::sort(sorted);
      const Nodes own = Nodes(found).subspan(i * k, k);
      for (const NodeId leader : std::set(own.begin(), own.end()))
        hits += distances.at(leader) <= 1.001F * sorted[k - 1] ? 1 : 0;
    }
    return hits / static_cast<double>(found.size());
  }

  test::Scratch scratch_;
  const std::vector<float> values_ = test::topic_values(kCount, kDimension, 1);
  const BytePoints points_ = points_in({});
};

TEST_F(ManyPoints, ATreeFindsTheNearestLeadersAtAnyDepth) {
  EXPECT_EQ(share_found(300, kMostCandidateRows, 8), 1);
  EXPECT_EQ(share_found(300, 16, 16), 1);  // there are 16 heads, so every group is compared
  EXPECT_GE(share_found(4500, kMostCandidateRows, 8), 0.9);
  EXPECT_GE(share_found(4500, 16, 8), 0.9);
}

TEST_F(ManyPoints, EachIsInAsManyBucketsHoweverThoseAreFetched) {
  std::vector<bool> is_left_out(kCount);
  is_left_out[7] = true;
  const BucketLimits limits{.fanout = 3, .members = 200, .leaders_compared = 16};
  const Buckets buckets(points_, is_left_out, limits, 1, {}, ThreadPool(4));
  const std::size_t count = buckets.sizes().size();
  const std::vector<std::vector<NodeId>> all = buckets.members(0, count, ThreadPool(4));
  std::vector<std::size_t> joined(kCount);
  for (std::size_t i = 0; i < count; ++i) {
    EXPECT_EQ(all[i].size(), buckets.sizes()[i]);
    EXPECT_LE(all[i].size(), limits.members);
    EXPECT_TRUE(std::ranges::is_sorted(all[i]));
    EXPECT_EQ(buckets.members(i, i + 1, ThreadPool())[0], all[i]);
    for (const NodeId node : all[i]) ++joined[node];
  }
  EXPECT_EQ(joined[7], 0U);
  EXPECT_EQ(static_cast<std::size_t>(std::ranges::count(joined, limits.fanout)), kCount - 1);
}

TEST_F(ManyPoints, AGathererCopiesThoseThatAreWanted) {
  const Workspace workspace(1 << 20, scratch_ / "", scratch_ / "finished");
  const BytePoints in_files = points_in(workspace);
  Gatherer gatherer(in_files, workspace);
  for (const std::vector<NodeId>& wanted : {std::vector<NodeId>{4999, 64, 0, 63, 64}, {4097, 1, 65, 2}}) {
    gatherer.want(wanted);
    EXPECT_EQ(gatherer.wanted_bytes(), 4 * gatherer.bytes_for_each());
    const BytePoints& copy = gatherer.gather(ThreadPool());
    ASSERT_EQ(copy.count(), 4U);
    for (const NodeId node : wanted) {
      EXPECT_EQ(gatherer.node_at(gatherer.place_of(node)), node);
      EXPECT_TRUE(std::ranges::equal(copy.contents(gatherer.place_of(node)).first, points_.contents(node).first));
    }
    gatherer.clear();
  }
}

}  // namespace
}  // namespace tiervec
