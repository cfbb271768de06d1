// One query's reads. They arrive in the order they were asked for, so a search is the same on every device.
#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

#include "backends/registry.h"
#include "runtime/fiber.h"
#include "runtime/loads.h"
#include "runtime/statistics.h"
#include "runtime/tracker.h"

namespace tiervec {

class Worker;

/// Tells whether bytes that were read from a section are those that were written.
class ReadCheck {
 public:
  static constexpr std::uint32_t kLeastUnit = 512;

  virtual ~ReadCheck() = default;

  /// The whole units that hold a range, as a start and an end. It prefetches what is_intact() will need.
  virtual std::pair<std::uint64_t, std::uint64_t> cover(std::uint64_t offset, std::uint32_t length) const = 0;
  virtual bool is_intact(std::uint64_t offset, Bytes units) const = 0;
  /// For units that were read damaged: puts the sound bytes into `buffer`, or throws. It is null where they were lent.
  virtual void recover(std::uint64_t offset, std::uint32_t length, std::byte* buffer) const = 0;
};

/// Whole pages of a section that a faster device holds too. Its last three members are as in Placed.
struct HotExtent {
  std::uint64_t first = 0;
  std::uint64_t end = 0;
  std::uint32_t device = 0;
  std::uint64_t start = 0;  ///< Where the section would begin, modulo 2^64.
  const ReadCheck* check = nullptr;
};

/// Where a section lies: on which of a worker's devices, and from which byte.
struct Placed {
  std::uint32_t device = 0;
  std::uint64_t start = 0;
  const ReadCheck* check = nullptr;  ///< Its unit is kLeastUnit, or a block that no read leaves.
  std::span<const HotExtent> hot;    ///< They rise. One serves the reads that lie wholly inside it.
  std::string_view name;             ///< The section's.
};

/// The most that a query has outstanding. Reads of up to `largest_read` bytes always find room while there are fewer
/// than `most_reads` of them, with fewer than `most_bytes` in all.
struct StreamShape {
  std::uint32_t most_reads = 1;
  std::uint32_t largest_read = 0;
  std::uint64_t most_bytes = 0;

  bool operator==(const StreamShape&) const = default;
};

inline StreamShape widest(const StreamShape& a, const StreamShape& b) {
  return {std::max(a.most_reads, b.most_reads), std::max(a.largest_read, b.largest_read),
          std::max(a.most_bytes, b.most_bytes)};
}

class ReadStream {
 public:
  /// `buffer` has buffer_bytes(), or none where every device is addressable.
  ReadStream(Worker& worker, const StreamShape& shape, std::span<std::byte> buffer, std::size_t place);

  static std::uint64_t buffer_bytes(const StreamShape& shape, std::uint32_t alignment);

  /// Runs one query, and adds its cost, or its failure, to the report.
  template <typename Work>
  void run(std::size_t query, RunReport& report, const Work& work) {
    begin(query);
    try {
      work();
    } catch (const std::exception& error) {
      report.failures.emplace(query, error.what());
    }
    finish(report);
  }

  /// For the rest of this query. The tracker has begun, and outlives the query.
  void track(Tracker& tracker) { tracker_ = &tracker; }
  void enter(Phase phase) {
    phase_ = phase;
    if (tracker_ != nullptr) tracker_->enter(phase);
  }
  WorkCounts& counts() { return counts_; }

  /// Until the next call or query, Placed::device counts from this device of the worker.
  void use_devices_from(std::uint32_t first) { first_device_ = first; }

  std::size_t in_flight() const { return requested_ - delivered_; }
  bool has_room(std::uint32_t length) const {
    return in_flight() == 0 || (in_flight() < shape_.most_reads && bytes_in_flight_ + length <= shape_.most_bytes);
  }

  /// Needs has_room(length). The range needs no alignment.
  void request(const Placed& section, std::uint64_t offset, std::uint32_t length);

  /// Waits for the oldest read, while other queries run. Its bytes, and 64 readable ones after them, last until the
  /// next call. A failed read throws, naming the device and the offset.
  Bytes next();

  /// Lets all other queries run.
  void yield();
  /// Lets another run while prefetches from DRAM land. Were many to run, they would push those out of the caches again.
  void yield_briefly();

  /// Makes sure that the device is at work on what was requested, before a long computation.
  void send();

 private:
  friend class Worker;

  struct Slot {
    Read read;
    ReadStream* stream = nullptr;
    std::uint32_t device = 0;
    std::uint32_t skipped = 0;  // bytes that alignment added in front
    std::uint32_t length = 0;
    bool done = false;
    std::uint32_t issued = 0;  // the reads that had gone to devices once it had gone
    std::string_view section;
    const ReadCheck* check = nullptr;
    std::uint64_t units_offset = 0;  // in the section
    std::uint32_t units_skipped = 0;
    std::uint32_t units_length = 0;
  };

  Slot& slot(std::uint64_t sequence) { return slots_[sequence & slot_mask_]; }
  void request_from(const Placed& section, std::uint64_t offset, std::uint32_t length);
  void issue(Slot& slot);
  void wait_for(const Slot& slot);
  /// `leave` gives up the thread.
  template <typename Leave>
  void switch_away(Leave leave);
  void track(QueryStep::Kind step) {
    if (tracker_ != nullptr) tracker_->step(step);
  }

  /// Waits out the reads that a query abandoned, so that none lands in the next query's buffers.
  void drain();
  void begin(std::size_t query);
  void finish(RunReport& report);

  Worker& worker_;
  StreamShape shape_;
  std::span<std::byte> buffer_;
  std::size_t buffer_cursor_ = 0;
  std::vector<Slot> slots_;
  std::uint64_t slot_mask_;
  std::uint64_t query_ = 0;
  std::uint32_t first_device_ = 0;
  std::chrono::steady_clock::time_point started_;
  std::vector<DeviceStatistics> traffic_;  // of this query, by device
  Tracker* tracker_ = nullptr;
  Phase phase_ = Phase::kOther;
  WorkCounts counts_;
  // Of this query's reads that went to a device, and not to a cache.
  std::uint32_t issued_ = 0;
  std::uint32_t arrived_ = 0;
  bool has_lost_server_ = false;
  std::uint64_t requested_ = 0;
  std::uint64_t delivered_ = 0;
  std::uint64_t requested_at_last_switch_ = 0;
  std::uint64_t bytes_in_flight_ = 0;
  const Slot* awaited_ = nullptr;
  Fiber fiber_;
};

}  // namespace tiervec
