// When an emulated read finishes. Reads take turns on one link, which all workers share.
#pragma once

#include <algorithm>
#include <atomic>

#include "backends/emulator/profile.h"
#include "core/base/bytes.h"
#include "tiervec/device.h"

namespace tiervec {

/// The time up to which the link is booked, on a cache line of its own.
struct alignas(kCacheLineBytes) Link {
  std::atomic<double> busy_until_ns{0};
  std::atomic<double> batch_closes_ns{0};  ///< On a device that gathers, reads can join its next batch until then.
};

/// One worker's use of the link. It books its reads in batches and in arrears: a shared write for each read would cost
/// more than the read, and time booked in advance would keep others waiting on an idle link.
class LinkPort {
 public:
  LinkPort(const Profile& profile, std::size_t threads, Link& link)
      : link_(link), profile_(profile), stretch_(1 / profile.share_for(threads)) {}

  /// The time at which a read that is issued at `now_ns` finishes.
  double book(double now_ns, const Read& read, bool begins_batch = false) {
    const std::uint64_t mask = profile_.granularity - 1;
    const auto bytes =
        static_cast<double>(static_cast<std::int64_t>(((read.offset & mask) + read.length + mask) & ~mask));
    // A share of the device stands for other cores' reads between ours: turns come more seldom, bytes flow no slower.
    // A query that is alone stands for no other.
    const double turn_ns =
        (profile_.turn_ns(bytes) + (begins_batch ? profile_.batch_ns : 0)) * (read.is_alone ? 1 : stretch_);
    if (free_at_ns_ < now_ns) free_at_ns_ = link_.busy_until_ns.load(std::memory_order_relaxed);
    if (owed_reads_++ == 0) owed_since_ns_ = now_ns;
    owed_ns_ += turn_ns;
    free_at_ns_ = std::max(free_at_ns_, now_ns) + turn_ns;
    if (owed_reads_ == kBatchReads || owed_ns_ >= kBatchNs) pay();
    return free_at_ns_ - turn_ns + profile_.latency_ns + bytes / profile_.gigabytes_per_second;
  }

  /// When the last turn that this worker knows of ends.
  double free_at_ns() const { return free_at_ns_; }

  struct Batch {
    double closes_ns = 0;
    bool is_new = false;
  };

  /// The batch that a submission joins, on a device that gathers. Its reads are then booked, and paid at once.
  Batch gather(double now_ns) {
    free_at_ns_ = std::max({free_at_ns_, now_ns, link_.busy_until_ns.load(std::memory_order_relaxed)});
    if (const double closes_ns = link_.batch_closes_ns.load(std::memory_order_relaxed); now_ns < closes_ns)
      return {closes_ns, false};
    link_.batch_closes_ns.store(free_at_ns_, std::memory_order_relaxed);
    return {free_at_ns_, true};
  }

  /// Tells the other workers of what has been booked.
  void pay() {
    double before = link_.busy_until_ns.load(std::memory_order_relaxed);
    double after = 0;
    do {
      after = std::max(before, owed_since_ns_) + owed_ns_;
    } while (!link_.busy_until_ns.compare_exchange_weak(before, after, std::memory_order_relaxed));
    free_at_ns_ = std::max(free_at_ns_, after);
    owed_ns_ = 0;
    owed_reads_ = 0;
  }

 private:
  static constexpr int kBatchReads = 32;
  static constexpr double kBatchNs = 8000;

  Link& link_;
  Profile profile_;
  double stretch_;
  double free_at_ns_ = 0;
  double owed_since_ns_ = 0;
  double owed_ns_ = 0;
  int owed_reads_ = 0;
};

}  // namespace tiervec
