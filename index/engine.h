// An index on its devices: it spreads a batch of queries over workers, and each query over the segments.
#pragma once

#include <mutex>

#include "index/stored_index.h"
#include "runtime/worker.h"

namespace tiervec {

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);
  ~Engine();

  Results search(const VectorView& queries, const SearchOptions& options);

  void regroup(const Progress& progress);

  std::shared_ptr<const StoredIndex> stored() const;
  std::string device() const;
  bool is_emulated() const;

 private:
  class Snapshot;

  /// Writes new sections, and changes the manifest to name them.
  using Change = std::function<void(const Snapshot&, const IndexWriter&, Manifest&)>;

  /// Publishes a change, then moves to it. Searches under way finish on the snapshot that they began with.
  void rewrite(const Change& change);
  std::shared_ptr<Snapshot> current() const;

  Path directory_;
  OpenOptions options_;
  DeviceOpener open_;
  std::mutex rewriting_;
  mutable std::mutex mutex_;
  std::shared_ptr<Snapshot> snapshot_;
};

}  // namespace tiervec
