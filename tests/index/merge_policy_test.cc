// The merge policy on worked cases. The layers and memtables exist only as counts, so no case waits for a merge.
#include "index/update/merge_policy.h"

#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

class MergePolicies : public test::IndexFixture {
 protected:
  static constexpr std::size_t kDimension = 256;
  static constexpr std::size_t kLogLimitBytes = 1 << 20;
  using Limits = MergePolicy::Limits;

  MergePolicies() { build(test::random_vectors(4, kDimension, 1).view(), directory(), {{.threads = 1}}); }

  /// The counts of the base and of its runs, with an empty memtable that has room for `capacity` rows.
  void set_layers(const std::vector<std::size_t>& counts, std::size_t capacity = 100, Options options = {}) {
    index_ = std::make_unique<StoredIndex>(directory());
    Manifest manifest = index_->manifest();
    manifest.segments[0].count = counts[0];
    index_->replace(0, 1, 0, Layer::base_of(directory(), manifest));
    for (std::size_t run = 1; run < counts.size(); ++run)
      index_->replace(run, run, 0, Layer::run_of(directory(), manifest, {.count = counts[run]}));
    options["delta_bytes"] = std::to_string(capacity * index_->memtables()[0].store().bytes_of_row());
    options["checkpoint_bytes"] = std::to_string(kLogLimitBytes);
    settings_ = index_->settings();
    settings_.apply(options);
  }

  void insert(std::size_t rows) {
    index_->add({.added = new_ids(rows), .added_vectors = std::vector<std::byte>(rows * kDimension * sizeof(float))});
  }
  void remove(std::size_t rows) { index_->add({.hidden = new_ids(rows)}); }

  MergePolicy policy() const { return {*index_, settings_}; }

  std::string plan(const Limits& limits = {}) const {
    const std::optional<MergePlan> plan = policy().plan(limits);
    if (!plan) return "none";
    if (plan->first_layer == index_->layers().size() && plan->takes_memtables) return "a new run";
    return fmt::format("from {}{}, cost {}", plan->first_layer, plan->takes_memtables ? " with memtables" : "",
                       plan->cost);
  }

  std::unique_ptr<StoredIndex> index_;

 private:
  std::vector<VectorId> new_ids(std::size_t count) {
    return test::ids_from(std::exchange(next_id_, next_id_ + static_cast<VectorId>(count)), count);
  }

  Settings settings_{IndexKind::kGraph};
  VectorId next_id_ = 0;
};

TEST_F(MergePolicies, AMemtableBecomesARunOnceItIsFullOrSealedOrAFlushIsWanted) {
  set_layers({100'000});
  EXPECT_EQ(plan({.wants_flush = true}), "none");
  insert(50);
  EXPECT_EQ(plan(), "none");
  EXPECT_EQ(plan({.wants_flush = true}), "a new run");
  insert(50);
  EXPECT_EQ(plan(), "a new run");
  EXPECT_EQ(plan({.are_memtables_free = false}), "none");

  set_layers({100'000});
  insert(1);
  index_->seal();
  EXPECT_EQ(plan(), "a new run");
}

TEST_F(MergePolicies, ALayerTakesInTheNewerOnesAtAQuarterOfItsSize) {
  set_layers({100'000, 24'999});
  EXPECT_EQ(plan(), "none");
  set_layers({100'000, 25'000});
  EXPECT_EQ(plan(), "from 0, cost 125000");
  set_layers({100'000, 8000, 1999});
  EXPECT_EQ(plan(), "none");
  set_layers({100'000, 8000, 2000});
  EXPECT_EQ(plan(), "from 1, cost 10000");
}

TEST_F(MergePolicies, TheLargestMergeThatIsFreeAndCheapEnoughIsTaken) {
  set_layers({100'000, 8000, 1600, 400});
  EXPECT_EQ(plan(), "from 1, cost 10000");
  EXPECT_EQ(plan({.first_free = 2}), "from 2, cost 2000");
  EXPECT_EQ(plan({.most_cost = 9999}), "from 2, cost 2000");
  EXPECT_EQ(plan({.most_cost = 1999}), "none");
}

TEST_F(MergePolicies, AMergeIsNotPutOffOnceRunsAreHalfOfTheBaseOrMoreThanSix) {
  set_layers({100'000, 49'999});
  EXPECT_EQ(plan({.most_cost = 0}), "none");
  EXPECT_EQ(policy().resume(2).cost, 100'000U);
  set_layers({100'000, 50'000});
  EXPECT_EQ(plan({.most_cost = 0}), "from 0, cost 0");
  EXPECT_EQ(policy().resume(2).cost, 0U);
  EXPECT_EQ(policy().resume(2).end_layer, 2U);

  set_layers({100'000, 1000, 1000, 1000, 1000, 1000, 1000});
  EXPECT_EQ(plan(), "from 1, cost 6000");
  set_layers({100'000, 1000, 1000, 1000, 1000, 1000, 1000, 1000});
  EXPECT_EQ(plan({.most_cost = 0}), "from 1, cost 0");
}

TEST_F(MergePolicies, OnlyAShortMergeTakesMemtables) {
  // A quarter of 400 fits in a memtable, and a quarter of 404 does not.
  set_layers({100'000, 400});
  insert(100);
  EXPECT_EQ(plan(), "from 1 with memtables, cost 400");
  set_layers({100'000, 404});
  insert(101);
  EXPECT_EQ(plan(), "a new run");
}

TEST_F(MergePolicies, AFlushJoinsARunThatIsNoLargerThanAMemtable) {
  set_layers({100'000, 100});
  insert(1);
  EXPECT_EQ(plan({.wants_flush = true}), "from 1 with memtables, cost 100");
  set_layers({100'000, 101});
  insert(1);
  EXPECT_EQ(plan({.wants_flush = true}), "a new run");
}

TEST_F(MergePolicies, ADeleteCountsAsFourInsertsUnlessMergeAfterIsGiven) {
  set_layers({2000}, 2000);  // a base waits for at least 1,024 changes
  EXPECT_TRUE(policy().is_base_small());
  insert(23);
  remove(250);
  EXPECT_EQ(plan(), "none");
  insert(1);
  EXPECT_EQ(plan(), "from 0 with memtables, cost 2000");

  set_layers({2000}, 2000, {{"merge_after", "300"}});
  remove(299);
  EXPECT_EQ(plan(), "none");
  remove(1);
  EXPECT_EQ(plan({.most_cost = 0}), "from 0 with memtables, cost 0");
}

TEST_F(MergePolicies, WritersWereBehindPastTwoMemtablesOrTwelveRuns) {
  set_layers({100'000});
  EXPECT_FALSE(policy().is_base_small());
  insert(210);
  EXPECT_FALSE(policy().was_behind(10));
  EXPECT_TRUE(policy().was_behind(9));
  set_layers(std::vector<std::size_t>(1 + 12, 1000));
  EXPECT_FALSE(policy().was_behind(0));
  set_layers(std::vector<std::size_t>(1 + 13, 1000));
  EXPECT_TRUE(policy().was_behind(0));
}

TEST_F(MergePolicies, WritersHaveAMemtableOfRoomBesideAMergeOrAQuarterOfALongOne) {
  set_layers({100'000});
  EXPECT_EQ(policy().room_beside({.takes_memtables = true}, 8000), 100U);
  EXPECT_EQ(policy().room_beside({}, 8000), 2000U);
  EXPECT_EQ(policy().room_beside({}, 80), 100U);
}

TEST_F(MergePolicies, AQuarterOfAMemtableOfLongVectorsIsWorthAFlush) {
  set_layers({100'000});
  EXPECT_FALSE(policy().is_worth_flush(24));
  EXPECT_TRUE(policy().is_worth_flush(25));
}

TEST_F(MergePolicies, ALogAtItsLimitIsCheckpointedIfItHasPatchesAndRewrittenIfItIsMostlyWaste) {
  set_layers({100'000}, 2000);
  index_->set_log_end({kLogLimitBytes});
  EXPECT_FALSE(policy().is_log_wasteful());
  EXPECT_FALSE(policy().is_checkpoint_due());
  index_->set_log_end({kLogLimitBytes + 1});
  EXPECT_TRUE(policy().is_log_wasteful());
  insert(512);  // whose vectors are half of the limit
  EXPECT_FALSE(policy().is_log_wasteful());

  Commit patch;
  patch.patches["graph"].put(0, std::vector<std::byte>(8));
  index_->base().journal().add(std::move(patch));
  EXPECT_TRUE(policy().is_checkpoint_due());
  index_->set_log_end({kLogLimitBytes - 1});
  EXPECT_FALSE(policy().is_checkpoint_due());
}

}  // namespace
}  // namespace tiervec
