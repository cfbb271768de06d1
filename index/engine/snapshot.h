// One published state of an index, on its devices. It spreads a batch of queries over workers, and each query over the
// shards and the delta.
#pragma once

#include <array>
#include <mutex>

#include "index/engine/stored_index.h"
#include "index/filter/locator.h"
#include "runtime/fiber_rw_lock.h"
#include "runtime/worker.h"

namespace tiervec {

class Snapshot {
 public:
  /// Opens the shards that this rank of the communicator owns.
  Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open);
  ~Snapshot();

  Results search(const VectorView& queries, const SearchOptions& options);
  std::vector<std::byte> fetch(std::span<const VectorId> ids);

  /// Makes a commit that the log holds visible to searches. It is for the one writer. `moves` has the new place of each
  /// id that the commit changes in place.
  void apply(Commit commit, std::uint64_t log_bytes, std::span<const std::pair<VectorId, NodeId>> moves);

  StoredIndex& stored() { return stored_; }
  const Settings& settings() const { return settings_; }
  const std::string& device() const { return device_; }
  const Tiers& tiers() const { return tiers_; }
  const Segment& segment(std::size_t number) const { return *segments_[number]; }

  /// An index of several shards keeps a delta, since one commit patches one segment.
  bool changes_in_place() const { return segments_.size() == 1 && segments_[0]->changes_in_place(); }

  /// Persistent memory and a server each have one place for an index, so no other snapshot can be opened beside this.
  bool is_only_state() const;

 private:
  struct Lane;
  struct Context;
  struct Selection;
  struct Job;

  /// Runs on the calling thread, with a worker that no other thread holds.
  RunReport work(Batch& batch, const std::function<void(std::size_t, Lane&, ReadStream&)>& task);
  std::unique_ptr<Context> take_context();
  Searcher& searcher(Lane& lane, std::size_t shard) const;

  void answer(Job& job, Lane& lane, ReadStream& stream);
  void search_shard(const Selection& selection, std::size_t effort, std::size_t shard, Lane& lane, ReadStream& stream);

  /// The caller holds a pass.
  std::shared_ptr<const Selection> current_selection(Job& job);
  /// With a filter, the caller holds `locating_`, or else a pass after the job's first selection has made the locators.
  std::shared_ptr<const Selection> select(const SearchOptions& options);

  // These need `locating_`.
  const Locator& locator(std::size_t shard);
  void read(std::size_t shard, Nodes places, const Searcher::Visit& visit);

  StoredIndex stored_;
  Settings settings_;
  std::string device_;
  std::size_t threads_;
  Tiers tiers_;
  std::size_t in_flight_;
  std::vector<std::unique_ptr<Segment>> segments_;  // null where another rank owns it
  const Segment* any_segment_ = nullptr;
  StreamShape shape_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Context>> idle_;
  std::array<std::shared_ptr<const Selection>, 2> last_selections_;  // without a filter, and with one
  FiberRwLock lock_;

  std::mutex locating_;                             // also keeps commits out
  std::vector<std::unique_ptr<Locator>> locators_;  // each made when it is first needed
};

}  // namespace tiervec
