// An open index: its current snapshot, and the means to move to the next.
#pragma once

#include <atomic>
#include <chrono>

#include "index/engine/snapshot.h"

namespace tiervec {

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);

  Results search(const VectorView& queries, const SearchOptions& options) const;

  /// Whether a search is under way, or has just ended. Updates then leave it most of the cores and the device.
  bool is_being_searched() const;

  std::shared_ptr<Snapshot> snapshot() const;

  /// Moves to what the directory holds now. Searches under way finish on the snapshot that they began with.
  void reload();

  const Path& directory() const { return directory_; }
  std::size_t threads() const { return options_.threads; }

 private:
  Path directory_;
  OpenOptions options_;
  DeviceOpener open_;
  mutable std::mutex mutex_;
  std::shared_ptr<Snapshot> snapshot_;
  mutable std::atomic<std::size_t> searches_ = 0;
  mutable std::atomic<std::chrono::steady_clock::time_point> last_searched_{};
};

}  // namespace tiervec
