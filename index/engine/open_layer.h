// One layer on its devices, and the means to find ids and matches in it.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/os/bounded_mapping.h"
#include "index/filter/label_cache.h"
#include "index/filter/locator.h"
#include "index/layers/selection.h"
#include "index/recall/query_watch.h"
#include "runtime/communicator.h"
#include "runtime/fiber_rw_lock.h"

namespace tiervec {

/// How an index was asked to be opened.
struct Opening {
  OpenOptions options;
  DeviceOpener open;

  std::size_t threads() const { return options.threads == 0 ? available_cores() : options.threads; }
};

/// Any thread may use it. Where it changes in place, a query holds query_lock() while it uses a segment, or a place
/// that it was given.
class OpenLayer {
 public:
  struct Place {
    std::size_t shard = 0;
    NodeId place = kNoNode;
  };

  /// Opens the shards that this rank of the communicator owns. `base` is null for the base itself.
  OpenLayer(std::shared_ptr<const Layer> layer, const StoredIndex& index, const Opening& opening,
            const OpenLayer* base);

  bool is(const Layer& layer) const;
  /// With the options that it was opened with.
  const Settings& settings() const { return settings_; }
  const std::string& device() const { return device_; }
  /// What a run keeps in DRAM in place of a slow tier: all of a small one, or its codes.
  std::uint64_t held_bytes() const { return held_bytes_; }
  const Tiers& tiers() const { return tiers_; }
  const StreamShape& shape() const { return shape_; }
  std::size_t shards() const { return segments_.size(); }
  /// Null where another rank owns it.
  const Segment* segment(std::size_t shard) const { return segments_[shard].get(); }
  const Segment& any_segment() const { return *segments_[communicator().rank()]; }

  /// Persistent memory and a server each have one place for an index, so no other layer can be opened there.
  bool is_only_state() const;
  /// An index of several shards does not, since one commit patches one segment.
  bool changes_in_place() const { return changes_in_place_; }
  QueryWatch& query_watch() const { return query_watch_; }
  FiberRwLock& query_lock() const { return query_lock_; }
  /// Rises with each change in place.
  std::uint64_t version() const { return version_; }

  /// Read from the tier that has them, if one does. Null where the segment has none.
  const AttributeTable* attributes(std::size_t shard) const;

  std::optional<Place> find(VectorId id) const;
  VectorId largest_id() const;
  /// A segment with no IdIndex reads its ids when they are first needed, which a worker must not wait for.
  void load_ids() const;
  /// What it gives holds until the next change in place. It includes the vectors that newer parts hide.
  Filterable filterable(std::size_t shard) const;
  std::shared_ptr<const Bitmap> places_of(std::size_t shard, const IdSet& ids) const;
  /// The DRAM of the labels that were used lately, and of the ids of segments that have no IdIndex.
  std::uint64_t lookup_bytes() const;

  // These are for the one thread that follows the log.

  /// Takes a commit in place that the log holds.
  void apply(Commit commit);
  /// Follows a checkpoint, where the device reads the files themselves.
  void continue_as(std::shared_ptr<const Layer> layer);

 private:
  /// Those of a shard whose lookups go to a tier.
  struct Lookups {
    std::unique_ptr<IdIndex> ids;
    std::unique_ptr<AttributeTable> attributes;
  };

  struct LazyLocator {
    std::atomic<bool> is_made = false;
    std::unique_ptr<Locator> locator;
  };

  const IdIndex* id_index(std::size_t shard) const;
  const Locator& locator(std::size_t shard) const REQUIRES_SHARED(lookup_lock_);
  std::vector<VectorId> ids_by_place(std::size_t shard) const REQUIRES_SHARED(lookup_lock_);
  LabelCache::Shards places_with(std::string_view label) const REQUIRES_SHARED(lookup_lock_);

  std::shared_ptr<const Layer> opened_;  // the segments refer to it
  Settings settings_;
  MappedAllowance allowance_;
  bool is_in_dram_;
  std::uint64_t held_bytes_;
  std::string device_;
  Tiers tiers_;
  std::vector<std::unique_ptr<Segment>> segments_;
  std::vector<Lookups> lookups_;
  StreamShape shape_;
  bool changes_in_place_ = false;

  mutable QueryWatch query_watch_;
  mutable FiberRwLock query_lock_;
  mutable FiberRwLock lookup_lock_;  // a writer takes it second
  std::shared_ptr<const Layer> layer_ GUARDED_BY(lookup_lock_);
  std::atomic<std::uint64_t> version_ = 0;

  mutable Mutex locating_;  // for making one
  mutable std::vector<LazyLocator> locators_;
  mutable LabelCache labels_;
};

}  // namespace tiervec
