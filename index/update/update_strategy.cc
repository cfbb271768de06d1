#include "index/update/update_strategy.h"

namespace tiervec {
namespace {

class Merging final : public UpdateStrategy {
 public:
  Commit commit_for(Transaction transaction, const Snapshot& /*now*/) override {
    return transaction.take_commit(false);
  }
};

/// A base is edited until the first commit that has to go to a memtable. From then on, snapshots and merges count on
/// its staying as it is. Editing begins again with the base that a merge makes.
class EditingInPlace final : public UpdateStrategy {
 public:
  explicit EditingInPlace(const Engine& engine) : engine_(engine) {}

  Commit commit_for(Transaction transaction, const Snapshot& now) override {
    if (!transaction.schema().empty() || !may_change_base(now)) return transaction.take_commit(false);
    // In place, a vector that is replaced would keep its labels unless it is given new ones.
    Commit commit = transaction.take_commit(now.stored().has_labels());
    std::optional<Commit> edits = plan(commit, now);
    if (!edits || !edits->is_in_place()) return commit;
    edits->labels = std::move(commit.labels);
    return std::move(*edits);
  }

  bool may_change_base(const Snapshot& now) override {
    const StoredIndex& stored = now.stored();
    // Attributes are stored in the order of the places, which must then stay as they are.
    if (stored.parts() > 2 || !stored.memtables()[0].empty() || !stored.schema().empty()) freeze_base(now);
    return now.base().changes_in_place() && frozen_.lock().get() != &now.base() && !engine_.are_snapshots_kept();
  }

  void freeze_base(const Snapshot& now) override { frozen_ = now.stack()->layers()[0]; }

  void forget_base() override {
    editor_.reset();
    edited_.reset();
    edited_files_.reset();
  }

 private:
  /// Nothing where the base has no room for the commit.
  std::optional<Commit> plan(const Commit& commit, const Snapshot& now) {
    const StoredIndex& stored = now.stored();
    const Manifest& manifest = stored.manifest();
    if (edited_.get() != &now.base()) {
      editor_ = now.base().segment(0)->make_editor(stored.segments()[0], now.base().tiers());
      edited_ = now.stack()->layers()[0];
      edited_files_ = stored.layers()[0];
    }
    const Source added{{commit.added_vectors.data(), commit.added.size(), manifest.dimension, manifest.type},
                       manifest.metric,
                       commit.added};
    const bool throttled = engine_.is_being_searched();
    return editor_->plan(commit.hidden, added, ThreadPool(throttled ? 1 : engine_.threads()), throttled);
  }

  const Engine& engine_;
  std::weak_ptr<OpenLayer> frozen_;
  // The editor refers to these two.
  std::shared_ptr<OpenLayer> edited_;
  std::shared_ptr<const Layer> edited_files_;
  std::unique_ptr<Editor> editor_;
};

}  // namespace

std::unique_ptr<UpdateStrategy> UpdateStrategy::for_index(const Engine& engine) {
  const std::shared_ptr<const Snapshot> now = engine.snapshot();
  if (now->settings().kind == IndexKind::kGraph && now->settings().graph.layout == GraphLayoutType::kSplit)
    return std::make_unique<EditingInPlace>(engine);
  return std::make_unique<Merging>();
}

}  // namespace tiervec
