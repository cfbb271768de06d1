// An open index: its current snapshot, the workers that search it, and the means to move to the next.
#pragma once

#include <atomic>
#include <chrono>
#include <future>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "index/engine/snapshot.h"

namespace tiervec {

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  /// Of the shards that this rank owns.
  Results search(const VectorView& queries, const SearchOptions& options) const;
  void search_async(const VectorView& queries, const SearchOptions& options, SearchCallback done) const;
  std::vector<std::byte> fetch(std::span<const VectorId> ids) const;

  /// Whether a search is under way, or has just ended. Updates then leave it most of the cores and the device.
  bool is_being_searched() const;
  bool was_searched() const { return last_searched_.load() != Clock::time_point() || searches_ > 0; }
  /// Links the rows of the memtables. Until then they are scanned, and a search that finds many has them linked in the
  /// background.
  void link() const;

  std::shared_ptr<const Snapshot> snapshot() const;
  const Path& directory() const { return directory_; }
  std::size_t threads() const { return opening_.options.threads; }

  /// For a layer that is about to be published. It is null for one with nothing to search.
  std::shared_ptr<OpenLayer> open_layer(const std::shared_ptr<const Layer>& layer) const;

  // These are for one thread at a time. Searches under way finish on the snapshot that they began with.

  void publish(StoredIndex stored, const std::shared_ptr<OpenLayer>& opened = nullptr);
  /// Moves to what the directory holds now, and says whether that is new. Only what has changed is read.
  bool refresh();

 private:
  using Clock = std::chrono::steady_clock;
  class Searching;

  bool follow_log(const Snapshot& now);
  void link_in_background(const Snapshot& searched) const;

  Path directory_;
  Opening opening_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Snapshot> snapshot_;
  mutable std::atomic<std::size_t> searches_ = 0;
  mutable std::atomic<Clock::time_point> last_searched_{};
  std::atomic<bool> is_closing_ = false;
  mutable std::atomic<bool> is_linking_ = false;
  mutable std::mutex linker_mutex_;
  mutable std::future<void> linker_;
  mutable WorkerPool pool_;  // last, since it finishes the queries that use the rest
};

}  // namespace tiervec
