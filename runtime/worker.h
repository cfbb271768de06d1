// One thread's share of a search: it runs many queries as fibers, and starts the next the moment one ends.
#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "runtime/read_stream.h"
#include "runtime/statistics.h"

namespace tiervec {

class CachedQueue;

/// Queries that several workers draw from.
struct Batch {
  std::size_t count = 0;
  std::atomic<std::size_t> next = 0;
};

/// Hands a worker its queries, which may arrive while it runs.
class Feed {
 public:
  virtual ~Feed() = default;

  /// About how many queries could start now. It is 0 once run_next() has failed, until more arrive.
  virtual std::size_t waiting() = 0;
  /// Takes a query and runs it, if there is one.
  virtual bool run_next(std::size_t fiber, ReadStream& stream) = 0;
  /// Whether no other worker has queries of the same index.
  virtual bool has_only_worker() const { return false; }
  /// Called often, and last of all, outside any fiber.
  virtual void between_turns() {}
};

/// Used by one thread at a time.
class Worker {
 public:
  /// Answers a query. `fiber` is below fibers(), and names state that no other running query uses.
  using Job = std::function<void(std::size_t query, std::size_t fiber, ReadStream& stream)>;

  /// `fibers` queries are in flight at once. With 1, the query runs on the thread's own stack, and waits there.
  Worker(std::span<Device* const> devices, const StreamShape& shape, std::size_t fibers,
         Loads loads = Loads::kPrefetched);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  std::size_t fibers() const { return streams_.size(); }
  Loads loads() const { return loads_; }

  /// Between runs. It keeps its queues on the devices that stay, and the others must still exist. It declines where
  /// none stays, or its buffers are too small. If it throws, it can only be destroyed.
  bool turn_to(std::span<Device* const> devices, const StreamShape& shape);

  /// Returns when the batch has no query left. A job that throws fails its own query alone.
  RunReport run(Batch& batch, const Job& job, std::size_t most_fibers = SIZE_MAX);
  /// Returns when no query is running or waiting.
  void run(Feed& feed, std::size_t most_fibers);

 private:
  friend class ReadStream;

  struct Port {
    Device* device = nullptr;
    DeviceTraits traits;
    std::unique_ptr<Queue> queue;
    const CachedQueue* cache = nullptr;  ///< The queue, if it has a cache.
    std::size_t pending = 0;
    bool unsent = false;
    bool batches = false;
    std::vector<Read*> batch;  ///< Reads that the queue has not been given yet.
  };

  const Device& device(std::size_t device) const { return *ports_[device].device; }
  const DeviceTraits& traits(std::size_t device) const { return ports_[device].traits; }
  std::uint32_t buffer_alignment() const { return buffer_alignment_; }

  /// Whether the query that is running is the only one.
  bool is_alone() const { return running_ == 1 && feed_->has_only_worker(); }

  enum class Submitted { kPending, kReady, kCacheHit };
  Submitted submit(std::size_t device, Read& read);
  void wait(ReadStream& stream);
  void yield(ReadStream& stream);
  void yield_briefly(ReadStream& stream);
  void send();

  void connect(std::span<Device* const> devices);
  void schedule(Feed& feed, std::size_t fibers);
  Submitted enqueue(Port& port, Read& read);
  void issue_batches();
  void poll(bool wait);
  void reap(Port& port, bool wait);
  void complete(const Read& read);
  void make_runnable(ReadStream& stream) { runnable_[runnable_end_++ & (runnable_.size() - 1)] = &stream; }

  Mapping buffers_;  // before ports_, so that it outlives the reads that their destructors end
  std::vector<std::unique_ptr<ReadStream>> streams_;
  std::vector<Port> ports_;
  StreamShape shape_;
  Loads loads_;
  std::uint32_t buffer_alignment_;
  std::vector<ReadStream*> runnable_;
  std::size_t runnable_begin_ = 0;
  std::size_t runnable_end_ = 0;
  std::size_t pending_ = 0;
  const Feed* feed_ = nullptr;
  std::size_t running_ = 0;
  bool interleaving_ = false;
  std::vector<std::size_t> idle_fibers_;
};

}  // namespace tiervec
