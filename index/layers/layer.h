// Segments that were written together: the shards of an index, which are its base, or one run of updates. No device is
// opened.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "index/attributes/attribute_table.h"
#include "index/filter/labels.h"
#include "index/recall/recall_curve.h"
#include "index/segment/id_index.h"
#include "index/shard/shard_map.h"
#include "storage/reader_lock.h"

namespace tiervec {

/// Its files may be removed while it lives; what it needs later is mapped.
class Layer {
 public:
  /// The shards of an index, with an empty journal. A layer that follows `continued` through a checkpoint shares its
  /// journal and its lock.
  static std::shared_ptr<Layer> base_of(const Path& directory, const Manifest& index, const Layer* continued = nullptr);
  static std::shared_ptr<Layer> run_of(const Path& directory, const Manifest& index, const SegmentEntry& run);

  Layer(const Path& directory, Manifest manifest, SegmentFiles::Role role, const Layer* continued);
  Layer(const Layer&) = delete;
  Layer& operator=(const Layer&) = delete;

  /// Loads what a repair can do without. It comes once the log is in the journal.
  void load();

  /// Of this layer alone.
  const Manifest& manifest() const { return manifest_; }
  bool is_run() const { return segments_[0].is_run(); }
  std::span<const SegmentFiles> segments() const { return segments_; }
  /// With those that newer layers hide. A run that only deletes has none, and no section but "hidden" and its sums.
  std::size_t count() const;
  bool has_index() const { return !is_run() || count() > 0; }

  Journal& journal() const { return *journal_; }
  ReaderLock& reader_lock() const { return *reader_lock_; }
  const Labels& labels() const { return *labels_; }
  const ShardMap& shard_map() const { return *shard_map_; }
  const RecallCurve& recall_curve() const { return recall_curve_; }
  /// Null where the segment has none.
  const IdIndex* id_index(std::size_t segment) const { return id_indexes_[segment].get(); }

  /// Null where the segment has none.
  const AttributeTable* attributes(std::size_t segment) const { return attributes_[segment].get(); }

  /// Whether it has deleted or replaced the vector that an older layer has for this id.
  bool hides(VectorId id) const { return hidden_->find(id).has_value(); }
  std::size_t hidden_count() const { return hidden_->size<VectorId>(); }
  std::vector<VectorId> hidden() const;

 private:
  Manifest manifest_;
  std::shared_ptr<Journal> journal_;
  std::shared_ptr<ReaderLock> reader_lock_;
  std::vector<SegmentFiles> segments_;
  std::optional<VerifiedSection> hidden_;
  std::optional<Labels> labels_;
  std::optional<ShardMap> shard_map_;
  RecallCurve recall_curve_;
  std::vector<std::unique_ptr<IdIndex>> id_indexes_;
  std::vector<std::unique_ptr<AttributeTable>> attributes_;
};

}  // namespace tiervec
