// One published state of an index, on its devices. It spreads a batch of queries over workers, and each query over the
// segments and the delta.
#pragma once

#include <mutex>

#include "index/stored_index.h"
#include "runtime/gate.h"
#include "runtime/worker.h"

namespace tiervec {

class Answers;

class Snapshot {
 public:
  Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open);
  ~Snapshot();

  Results search(const VectorView& queries, const SearchOptions& options);

  /// Makes a commit that the log holds visible to searches. It is for the one writer.
  void apply(Commit commit, std::uint64_t log_bytes);

  /// Whether there has been a search since the last call.
  bool was_searched() { return was_searched_.exchange(false); }

  StoredIndex& stored() { return stored_; }
  const Settings& settings() const { return settings_; }
  const std::string& device() const { return device_; }
  const Tiers& tiers() const { return tiers_; }
  const Segment& segment(std::size_t number) const { return *segments_[number]; }

  /// Persistent memory and a server each have one place for an index, so no other snapshot can be opened beside this.
  bool is_only_state() const;

 private:
  struct Lane;
  struct Context;
  struct Job;

  /// Runs on the calling thread, with a worker that no other thread holds.
  RunReport work(Job& job);
  void answer(const Job& job, std::size_t query, Lane& lane, ReadStream& stream);
  std::unique_ptr<Context> take_context();

  StoredIndex stored_;
  Settings settings_;
  std::string device_;
  std::size_t threads_;
  Tiers tiers_;
  std::size_t in_flight_;
  std::vector<std::unique_ptr<Segment>> segments_;
  StreamShape shape_;
  std::atomic<bool> was_searched_ = false;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Context>> idle_;
  Gate gate_;
};

}  // namespace tiervec
