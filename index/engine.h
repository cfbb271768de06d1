// An index on its devices: it spreads a batch of queries over workers, and each query over the segments.
#pragma once

#include <mutex>

#include "index/stored_index.h"
#include "runtime/worker.h"

namespace tiervec {

class Answers;

class Engine {
 public:
  Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open = open_device);
  ~Engine();

  Results search(const VectorView& queries, const SearchOptions& options);

  const StoredIndex& stored() const { return stored_; }
  const std::string& device() const { return device_; }
  bool is_emulated() const { return tiers_.is_emulated(); }

 private:
  struct Lane;
  struct Context;

  /// Runs on the calling thread, with a worker that no other thread holds.
  RunReport work(Batch& batch, const VectorView& queries, std::size_t effort, Answers& answers);
  std::unique_ptr<Context> take_context();

  StoredIndex stored_;
  Settings settings_;
  std::string device_;
  std::size_t threads_;
  Tiers tiers_;
  std::size_t in_flight_;
  std::vector<std::unique_ptr<Segment>> segments_;
  StreamShape shape_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Context>> idle_;
};

}  // namespace tiervec
