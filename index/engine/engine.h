// An open index: its current snapshot, the workers that search it, and the means to move to the next.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <span>
#include <vector>

#include "core/threads/published.h"
#include "index/engine/background_task.h"
#include "index/engine/snapshot.h"

namespace tiervec {

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  /// Of the shards that this rank owns. With `records`, it keeps each query's steps there.
  Results search(const VectorView& queries, const SearchOptions& options,
                 std::vector<QueryRecord>* records = nullptr) const;
  void search_async(const VectorView& queries, const SearchOptions& options, SearchCallback done) const;
  std::vector<std::byte> fetch(std::span<const VectorId> ids) const;
  /// Reads a segment's vectors at `places`, which rise. Nothing may change it in place meanwhile.
  void read(const Snapshot& now, std::size_t layer, std::size_t shard, Nodes places,
            const Searcher::Visit& visit) const;

  /// Whether a search is under way, or has just ended. Updates then leave it most of the cores and the device.
  bool is_being_searched() const;
  bool was_searched() const;
  /// Links the rows of the memtables. Until then they are scanned, and a search that finds many has them linked in the
  /// background.
  void link() const;

  std::shared_ptr<const Snapshot> snapshot() const { return snapshot_.get(); }
  const Path& directory() const { return directory_; }
  /// While any such token lives, no base is changed in place. So the snapshots of that time stay as they are.
  std::shared_ptr<const void> keep_snapshots() const { return keeping_; }
  bool are_snapshots_kept() const { return keeping_.use_count() > 1; }
  std::size_t threads() const { return opening_.options.threads; }

  /// For a layer that is about to be published. It is null for one with nothing to search.
  std::shared_ptr<OpenLayer> open_layer(const std::shared_ptr<const Layer>& layer) const;

  // These are for one thread at a time. Searches under way finish on the snapshot that they began with.

  void publish(StoredIndex stored, const std::shared_ptr<OpenLayer>& opened = nullptr);
  /// Moves to what the path holds now, and says whether that is new. Of the same history it reads only what has
  /// changed; with any other it shares nothing.
  bool refresh() { return move_on(true); }
  /// The same, but it throws ReplacedError for another index or history.
  void catch_up() { move_on(false); }
  /// That the snapshot came from.
  const Directory& opened_directory() const { return opened_.value(); }

 private:
  using Clock = std::chrono::steady_clock;
  class Searching;

  struct Searches {
    std::atomic<std::size_t> running = 0;
    std::atomic<Clock::time_point> last_ended{};
  };

  struct News;

  bool has_search_after(Clock::time_point time) const;
  bool move_on(bool may_be_another);
  News read_news(const Snapshot& now, bool may_be_another) const;
  void install(const std::shared_ptr<const Snapshot>& next);
  void link_in_background(const Snapshot& searched) const;

  Path directory_;
  std::optional<Directory> opened_;
  Opening opening_;
  std::shared_ptr<const void> keeping_ = std::make_shared<char>();
  Published<Snapshot> snapshot_;
  mutable PerThread<Searches> searches_;
  std::atomic<bool> is_closing_ = false;
  mutable BackgroundTask linker_{[this] { link(); },
                                 "new vectors are searched slowly, since they could not be linked yet",
                                 std::chrono::seconds(1)};
  mutable WorkerPool pool_;  // last, since it finishes the queries that use the rest
};

}  // namespace tiervec
