// An index, beside a plain map of what it should hold.
#pragma once

#include <cstring>
#include <map>
#include <mutex>
#include <numeric>
#include <random>

#include "tests/index/fixture.h"

namespace tiervec::test {

using Model = std::map<VectorId, std::vector<float>>;

inline std::vector<VectorId> ids_from(VectorId first, std::size_t count) {
  std::vector<VectorId> ids(count);
  std::iota(ids.begin(), ids.end(), first);
  return ids;
}

class UpdateFixture : public IndexFixture, public testing::WithParamInterface<std::string> {
 protected:
  static constexpr std::size_t kDimension = 8;

  /// The parameter is a preset or a layout.
  static BuildOptions design() {
    const bool is_layout = std::set<std::string>{"coded", "decoupled", "postings", "separate"}.contains(GetParam());
    BuildOptions options{{.preset = is_layout ? "" : GetParam(), .options = {{"degree", "12"}}, .threads = 1}};
    if (is_layout) options.options["layout"] = GetParam();
    if (GetParam() == "separate") options.options["code_home"] = "tier";
    if (GetParam() == "gorgeous") options.options["planner"] = "false";
    return options;
  }

  void start_with(std::size_t count, const Options& more = {}) {
    const Vectors base = random_vectors(count, kDimension, 1);
    BuildOptions options = design();
    options.options.insert(more.begin(), more.end());
    build(base.view(), directory(), options);
    model_.clear();
    for (std::size_t row = 0; row < count; ++row) model_[static_cast<VectorId>(row)] = base.row(row);
  }

  std::vector<VectorId> random_ids(std::size_t count, VectorId below) {
    std::set<VectorId> ids;
    while (ids.size() < count) ids.insert(static_cast<VectorId>(random_() % below));
    return {ids.begin(), ids.end()};
  }

  /// `attempted_` is what the model will be if the update commits.
  void insert(Index& index, const std::vector<VectorId>& ids, std::span<const std::string> labels = {}) {
    const Vectors vectors = random_vectors(ids.size(), kDimension, random_());
    std::unique_lock lock(modelling_);
    attempted_ = model_;
    for (std::size_t row = 0; row < ids.size(); ++row) attempted_[ids[row]] = vectors.row(row);
    const std::size_t replaced = model_.size() + ids.size() - attempted_.size();
    lock.unlock();
    EXPECT_EQ(index.insert(vectors.view(), ids, acknowledging(labels)).replaced, replaced);
  }

  void remove(Index& index, const std::vector<VectorId>& ids) {
    std::unique_lock lock(modelling_);
    attempted_ = model_;
    for (const VectorId id : ids) attempted_.erase(id);
    const std::size_t unknown = ids.size() - (model_.size() - attempted_.size());
    lock.unlock();
    EXPECT_EQ(index.remove(ids, acknowledging()), unknown);
  }

  /// One commit that deletes some ids, and then inserts others.
  void write_batch(Index& index, const std::vector<VectorId>& deleted, const std::vector<VectorId>& ids) {
    const Vectors vectors = random_vectors(ids.size(), kDimension, random_());
    WriteBatch batch;
    batch.remove(deleted);
    batch.insert(vectors.view(), ids);
    std::unique_lock lock(modelling_);
    attempted_ = model_;
    for (const VectorId id : deleted) attempted_.erase(id);
    for (std::size_t row = 0; row < ids.size(); ++row) attempted_[ids[row]] = vectors.row(row);
    lock.unlock();
    index.write(batch);
    acknowledging().committed(0);
  }

  /// What a scan gives. No id may come twice.
  static Model scanned(Scanner scanner) {
    Model found;
    while (const std::optional<ScannedRows> rows = scanner.next()) {
      for (std::size_t row = 0; row < rows->ids.size(); ++row) {
        std::vector<float> vector(kDimension);
        std::memcpy(vector.data(), &rows->vectors[row * kDimension * sizeof(float)], kDimension * sizeof(float));
        EXPECT_TRUE(found.emplace(rows->ids[row], vector).second);
      }
    }
    return found;
  }

  /// Whether a search for everything returns the model's ids, at the distances of the model's vectors, and an
  /// ordinary search finds them too.
  static bool holds(const Index& index, const Model& model) {
    const Vectors query = random_vectors(1, kDimension, 99);
    const Results all = index.search(query.view(), {.k = model.size() + 1, .effort = 100'000});
    std::set<VectorId> seen;
    for (std::size_t i = 0; i < model.size(); ++i) {
      if (!model.contains(all.ids[i]) || !seen.insert(all.ids[i]).second) return false;
      const double exact = reference_distance(Metric::kL2, query.row(0), model.at(all.ids[i]));
      if (std::abs(all.distances[i] - exact) > 1e-4 * exact) return false;
    }
    return all.ids.back() == kNoId && index.info().count == model.size() && finds_each(index, model);
  }

  /// A search for everything does not need the graph's edges. One with a short list does.
  static bool finds_each(const Index& index, const Model& model) {
    std::vector<float> values;
    for (const auto& [id, vector] : model) values.insert(values.end(), vector.begin(), vector.end());
    const Results selves = index.search(view_of(values, kDimension), {.k = 1, .effort = 24});
    return std::ranges::count(selves.distances, 0.0F) == std::ssize(model);
  }

  /// At the default effort. Every answer must be live, and there must be k while k are live.
  double recall(const Index& index) {
    std::vector<float> values;
    std::map<VectorId, VectorId> row_of_id = {{kNoId, kNoId}};
    for (const auto& [id, vector] : model_) {
      row_of_id[id] = static_cast<VectorId>(values.size() / kDimension);
      values.insert(values.end(), vector.begin(), vector.end());
    }
    const Vectors queries = random_vectors(4, kDimension, random_());
    Results found = index.search(queries.view());
    for (VectorId& id : found.ids) id = row_of_id.at(id);
    return verify(found, {values, kDimension}, queries, Metric::kL2);
  }

  Model model_;
  Model attempted_;
  std::mutex modelling_;  ///< For a hook that reads both from the thread of a merge.
  std::mt19937 random_{1};

 private:
  UpdateOptions acknowledging(std::span<const std::string> labels = {}) {
    return {100'000,
            [this](std::size_t /*rows*/) {
              const std::scoped_lock lock(modelling_);
              model_ = attempted_;
            },
            labels};
  }
};

inline std::string name_of_design(const testing::TestParamInfo<std::string>& design) {
  std::string name = design.param;
  std::erase(name, '-');
  return name;
}

}  // namespace tiervec::test
