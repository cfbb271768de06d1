// An open index: its current snapshot, and the means to move to the next.
#pragma once

#include "index/snapshot.h"
#include "index/updater.h"

namespace tiervec {

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);

  Results search(const VectorView& queries, const SearchOptions& options) const;

  std::shared_ptr<Snapshot> snapshot() const;

  /// Moves to what the directory holds now. Searches under way finish on the snapshot that they began with.
  void reload();

  const Path& directory() const { return directory_; }
  std::size_t threads() const { return options_.threads; }
  Updater& updater() { return updater_; }

 private:
  Path directory_;
  OpenOptions options_;
  DeviceOpener open_;
  mutable std::mutex mutex_;
  std::shared_ptr<Snapshot> snapshot_;
  Updater updater_{*this};
};

}  // namespace tiervec
