// A seeded run of updates, batches, reopenings, swaps, restores and rebuilds, against a plain map.
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;

/// A vector whose first value is below its second has the label "rising", and the attribute "rises" says the same.
class ModelRun : public test::UpdateFixture {
 protected:
  static bool rises(const std::vector<float>& vector) { return vector[0] < vector[1]; }

  struct Rows {
    std::vector<VectorId> ids;
    std::vector<float> values;
    std::vector<std::string> labels;
    std::vector<Column> attributes;
  };

  /// It puts them into the model.
  Rows new_rows(std::vector<VectorId> ids) {
    const test::Vectors vectors = test::random_vectors(ids.size(), kDimension, random_());
    Rows rows{std::move(ids)};
    if (has_attributes_) rows.attributes.push_back({"rises"});
    for (std::size_t row = 0; row < rows.ids.size(); ++row) {
      const std::vector<float>& vector = model_[rows.ids[row]] = vectors.row(row);
      rows.values.insert(rows.values.end(), vector.begin(), vector.end());
      rows.labels.push_back(group_of(rows.ids[row]) + (rises(vector) ? ",rising" : ""));
      if (has_attributes_) rows.attributes[0].values.emplace_back(rises(vector));
    }
    return rows;
  }

  static std::string group_of(VectorId id) { return "g" + std::to_string(id % 9); }

  void build_anew(const Path& where) {
    model_.clear();
    has_attributes_ = !has_attributes_;
    const Rows rows = new_rows(random_ids(300, 700));
    BuildOptions options = design();
    options.ids = rows.ids;
    options.labels = rows.labels;
    options.attributes = rows.attributes;
    build(view_of(rows.values, kDimension), where, options);
  }

  /// A filter, and the vectors of the model that pass it.
  std::pair<std::string, test::Model> random_filter() {
    const std::string group = group_of(static_cast<VectorId>(random_() % 9));
    const bool wanted = random_() % 2 == 0;
    test::Model passing = model_;
    std::erase_if(passing,
                  [&](const auto& row) { return group_of(row.first) != group || rises(row.second) != wanted; });
    return {group + (wanted ? " AND " : " AND NOT ") + (has_attributes_ ? "rises" : "rising"), passing};
  }

  void write_random_batch() {
    WriteBatch batch;
    Written expected;
    for (unsigned calls = 1 + random_() % 4; calls > 0; --calls) {
      const std::size_t before = model_.size();
      if (const unsigned choice = random_() % 4; choice == 0) {
        const auto [filter, passing] = random_filter();
        batch.remove_where(filter);
        for (const auto& [id, vector] : passing) model_.erase(id);
      } else if (choice == 1) {
        const std::vector<VectorId> ids = random_ids(1 + random_() % 30, 700);
        batch.remove(ids);
        for (const VectorId id : ids) model_.erase(id);
      } else {
        const Rows rows = new_rows(random_ids(1 + random_() % 30, 700));
        batch.insert(view_of(rows.values, kDimension), rows.ids, {rows.labels, {}, rows.attributes});
        expected.inserted += rows.ids.size();
        expected.replaced += before + rows.ids.size() - model_.size();
      }
      expected.deleted += before - std::min(before, model_.size());
    }
    const Written written = writer_->write(batch);
    EXPECT_EQ(std::tie(written.inserted, written.replaced, written.deleted),
              std::tie(expected.inserted, expected.replaced, expected.deleted));
  }

  void update_at_random() {
    if (const unsigned choice = random_() % 8; choice < 3) {
      const Rows rows = new_rows(random_ids(1 + random_() % 30, 700));
      writer_->insert(view_of(rows.values, kDimension), rows.ids,
                      {.labels = rows.labels, .attributes = rows.attributes});
    } else if (choice < 5) {
      remove(*writer_, random_ids(1 + random_() % 40, 700));
    } else if (choice < 6) {
      const auto [filter, passing] = random_filter();
      EXPECT_EQ(writer_->remove_where(filter), passing.size());
      for (const auto& [id, vector] : passing) model_.erase(id);
    } else {
      write_random_batch();
    }
  }

  void reopen(const std::string& on = "ssd") {
    writer_.reset();
    writer_ = std::make_unique<Index>(open(on, {{"merge_after", "150"}, {"checkpoint_bytes", "60000"}}));
  }

  /// Puts another index, or an earlier state of this one, at the path. Both ways that take the lock come once the
  /// writer has closed, and find a handle that has not written yet.
  void replace_the_directory(int way) {
    const Path backup = scratch_ / "backup";
    const test::Model kept = model_;
    snapshot(directory(), backup);
    update_at_random();
    if (way == 0) {
      build_anew(scratch_ / "next");
      fs::remove_all(scratch_ / "previous");
      fs::rename(directory(), scratch_ / "previous");
      fs::rename(scratch_ / "next", directory());
    } else if (way == 1) {
      writer_->wait_for_merges();
      fs::remove_all(directory());
      fs::copy(backup, directory());
    } else {
      reopen();
      way == 2 ? snapshot(backup, directory()) : build_anew(directory());
    }
    if (way == 1 || way == 2) model_ = kept;
    EXPECT_THROW(writer_->remove(std::vector<VectorId>{model_.begin()->first}), ReplacedError);
    EXPECT_THROW(writer_->compact(), ReplacedError);
    reopen();
    check(directory());
  }

  bool has_attributes_ = true;
  std::unique_ptr<Index> writer_;
};

INSTANTIATE_TEST_SUITE_P(Designs, ModelRun,
                         testing::Values("dgai", "diskann", "gorgeous", "second-tier-graph", "spann", "decoupled",
                                         "second-tier-cluster", "coded", "postings", "separate"),
                         test::name_of_design);

TEST_P(ModelRun, AWriterAndAReaderMatchBruteForceAtEveryStep) {
  constexpr int kSteps = 40;
  build_anew(directory());
  reopen();
  Index reader = open("ssd");
  test::Model seen = model_;
  double recalls = 0;
  for (int step = 0; step < kSteps; ++step) {
    SCOPED_TRACE(step);
    if (const unsigned choice = random_() % 20; step % 9 == 8) {
      replace_the_directory(step / 9 % 4);
    } else if (choice < 16) {
      update_at_random();
    } else if (choice < 19) {
      reopen(choice == 16 ? "dram" : "ssd");
      check(directory());
    } else {
      writer_->compact();
    }
    ASSERT_TRUE(holds(*writer_, model_));
    recalls += recall(*writer_);
    const auto [filter, passing] = random_filter();
    ASSERT_EQ(writer_->count(filter), passing.size()) << filter;
    ASSERT_EQ(scanned(writer_->scan({.filter = filter, .batch = 7})), passing) << filter;

    ASSERT_EQ(scanned(reader.scan()), seen);
    if (random_() % 2 == 0) continue;
    reader.refresh();
    ASSERT_EQ(scanned(reader.scan()), seen = model_);
  }
  EXPECT_GE(recalls / kSteps, 0.97);
}

}  // namespace
}  // namespace tiervec
