#include "backends/probe/measure.h"

#include <algorithm>
#include <fstream>
#include <future>
#include <limits>
#include <numeric>
#include <optional>

#include "backends/probe/work.h"
#include "core/base/error.h"
#include "core/os/mapping.h"

namespace tiervec::probe {
namespace {

struct Tally {
  double reads = 0;
  double bytes = 0;
  double slot_ns = 0;  ///< The time that reads spent out, summed.
  double start_ns = 0;
  double end_ns = 0;
  double waited_ns = 0;
  double worked_ns = 0;
  double preempted_ns = 0;
  std::vector<double> latencies_ns;  ///< Of a chase, and of lone reads on a slow device.
};

/// How long this thread has been ready to run with no core for it, or 0 where the kernel does not tell.
double run_queue_ns() {
  double running_ns = 0;
  double waiting_ns = 0;
  std::ifstream("/proc/thread-self/schedstat") >> running_ns >> waiting_ns;
  return waiting_ns;
}

/// One thread's loop. A finished read is replaced at once, so latency follows from the rate by Little's law, and no
/// single read has to be timed: on the fastest tiers that would take as long as the read.
class alignas(kCacheLineBytes) Driver {
 public:
  Driver(Device& device, std::uint64_t size, const Point& point, std::uint64_t seed, Clock& clock)
      : device_(device),
        clock_(clock),
        point_(point),
        traits_(device.traits()),
        start_(device.offset_of(0)),
        large_places_(size / point.payload),
        small_places_(size / kSmallPayload),
        random_(seed),
        slots_(point.depth),
        done_(point.depth) {
    // A read that is not aligned grows at both ends.
    const std::size_t room = round_up(std::max(point.payload, kSmallPayload), traits_.alignment) + traits_.alignment;
    // A buffer that straddles pages is two pieces to the device.
    const std::size_t stride = round_up(room, point.payload >= kPageBytes ? kPageBytes : kCacheLineBytes);
    if (!traits_.addressable) buffers_ = Mapping::anonymous(point.depth * stride);
    for (Slot& slot : slots_) {
      slot.read = {.buffer = traits_.addressable ? nullptr : buffers_.data() + idle_.size() * stride, .owner = &slot};
      idle_.push_back(&slot);
    }
    queue_ = device.open_queue({point.depth, buffers_.bytes()});
  }

  Tally run(double start_ns, double end_ns) {
    if (point_.work_ns > 0 && !traits_.emulated) work_.emplace(clock_);
    const auto depth = static_cast<double>(point_.depth);
    drive(start_ns, depth);  // until the queue has filled and the device has settled
    tally_ = {};
    const double before_ns = run_queue_ns();
    drive(end_ns, 4 * depth);
    tally_.preempted_ns = run_queue_ns() - before_ns;
    return tally_;
  }

 private:
  struct Slot {
    Read read;
    std::uint32_t payload = 0;
  };

  void drive(double until_ns, double least_reads) {
    tally_.start_ns = tally_.end_ns = clock_.now_ns();
    const int rounds = point_.depth == 1 && !point_.has_chase && traits_.typical_latency_ns < 10'000 ? 64 : 1;
    while (tally_.end_ns < until_ns || tally_.reads < least_reads) {
      for (int round = 0; round < rounds; ++round) point_.in_bursts ? burst() : step();
      const double now_ns = clock_.now_ns();
      if (point_.depth == 1 && rounds == 1) tally_.latencies_ns.push_back(now_ns - tally_.end_ns);
      tally_.slot_ns += (now_ns - tally_.end_ns) * static_cast<double>(out_);
      tally_.end_ns = now_ns;
    }
  }

  /// Returns how many reads were done at once.
  std::size_t fill() {
    std::size_t count = 0;
    for (; !idle_.empty(); idle_.pop_back()) {
      aim(*idle_.back());
      const Enqueued result = queue_->enqueue(idle_.back()->read);
      if (result == Enqueued::kFull) break;
      if (result == Enqueued::kReady) done_[count++] = &idle_.back()->read;
    }
    out_ = slots_.size() - idle_.size();
    return count;
  }

  void burst() {
    const double slice_ns = traits_.typical_latency_ns / 4.0 + 100;
    std::size_t count = fill();
    queue_->flush();
    while (count < out_) {
      clock_.work_for(slice_ns);
      tally_.worked_ns += slice_ns;
      count += queue_->reap(std::span(done_).subspan(count), false);
    }
    use_done(count);
  }

  void step() {
    std::size_t count = fill();
    const std::span done = std::span(done_).first(std::max(count, point_.reaped_at_once()));
    if (point_.depth > 1) {
      queue_->flush();
      const double issued_ns = clock_.now_ns();
      count += queue_->reap(done.subspan(count), false);
      if (count == 0) {
        count = queue_->reap(done, true);
        tally_.waited_ns += clock_.now_ns() - issued_ns;
      }
    } else if (count == 0) {
      count = queue_->reap(done, true);
    }
    if (const double work_ns = point_.work_ns * static_cast<double>(count); work_ns > 0)
      work_ ? work_->run(work_ns) : clock_.work_for(work_ns);
    use_done(count);
  }

  void use_done(std::size_t count) {
    for (Read* read : std::span(done_).first(count)) use(*static_cast<Slot*>(read->owner));
  }

  /// A number below `bound`, from the high bits of a linear congruential generator: cheap beside the fastest read.
  std::uint64_t draw(std::uint64_t bound) {
    random_ = random_ * 6364136223846793005U + 1442695040888963407U;
    return static_cast<std::uint64_t>((static_cast<__uint128_t>(random_) * bound) >> 64);
  }

  void aim(Slot& slot) {
    const bool small = point_.small_percent > 0 && draw(100) < point_.small_percent;
    slot.payload = small ? kSmallPayload : point_.payload;
    const std::uint64_t first = draw(small ? small_places_ : large_places_) * slot.payload;
    const std::uint64_t mask = traits_.alignment - 1;
    slot.read.offset = start_ + (first & ~mask);
    slot.read.length = ((first & mask) + slot.payload + mask) & ~mask;
  }

  void use(Slot& slot) {
    const Read& read = slot.read;
    if (read.error != 0)
      fail("{} failed a read at byte {}: {}", device_.name(), read.offset, device_.explain(read.error));
    // A search also pays for fetching what a device has written to its buffer.
    if (!traits_.emulated && (traits_.addressable || point_.work_ns > 0)) {
      // A prefetch may be dropped, so every line is loaded. The next address depends on them, or the processor would
      // overlap reads by itself at depth 1; the count of reads keeps that from making a short cycle.
      for (std::size_t at = 0; at < read.length; at += kCacheLineBytes)
        random_ += static_cast<std::uint64_t>(read.data[at]);
      random_ += ++uses_;
    }
    tally_.reads += 1;
    tally_.bytes += slot.payload;
    idle_.push_back(&slot);
  }

  Device& device_;
  Clock& clock_;
  Point point_;
  DeviceTraits traits_;
  std::uint64_t start_;
  std::uint64_t large_places_;
  std::uint64_t small_places_;
  std::uint64_t random_;
  std::uint64_t uses_ = 0;
  std::vector<Slot> slots_;
  std::vector<Slot*> idle_;
  std::vector<Read*> done_;
  std::size_t out_ = 0;  // fewer than the depth where the device takes fewer
  Mapping buffers_;
  std::unique_ptr<Queue> queue_;
  std::optional<Work> work_;  // an emulated device disturbs none, and its clock may be simulated
  Tally tally_;
};

void find_percentiles(std::vector<double> latencies_ns, Measurement& result) {
  std::ranges::sort(latencies_ns);
  const auto at = [&](double share) {
    return latencies_ns[static_cast<std::size_t>(share * static_cast<double>(latencies_ns.size()))];
  };
  result.chase_p50_ns = at(0.5);
  result.chase_p99_ns = at(0.99);
  result.chase_p999_ns = at(0.999);
}

void find_tail(std::vector<double> latencies_ns, Measurement& result) {
  if (latencies_ns.empty()) return;
  std::ranges::sort(latencies_ns);
  const double median_ns = latencies_ns[latencies_ns.size() / 2];
  const std::span late(std::ranges::upper_bound(latencies_ns, 1.5 * median_ns), latencies_ns.end());
  if (late.empty()) return;
  result.tail_share = static_cast<double>(late.size()) / static_cast<double>(latencies_ns.size());
  result.tail_ns = std::reduce(late.begin(), late.end()) / static_cast<double>(late.size()) - median_ns;
}

}  // namespace

Measurement measure(Device& device, std::uint64_t size, const Point& point, double seconds, std::uint64_t seed,
                    Clock& clock) {
  constexpr std::uint64_t kSeedStep = 0x9E37'79B9'7F4A'7C15;
  if (point.payload > size)
    refuse("a payload of {} bytes is more than the {} that there are to read", point.payload, size);
  std::vector<std::unique_ptr<Driver>> drivers(point.threads);
  Point load = point;
  load.has_chase = false;
  for (auto& driver : drivers) driver = std::make_unique<Driver>(device, size, load, seed += kSeedStep, clock);
  const Point chase{std::max<std::uint32_t>(kCacheLineBytes, device.traits().granularity), 1, 1, 0, false, 0, true};
  if (point.has_chase) drivers.push_back(std::make_unique<Driver>(device, size, chase, seed + kSeedStep, clock));
  std::vector<std::future<Tally>> running;
  running.reserve(drivers.size());
  // All threads keep one timetable. Rates from windows of their own would add up to more than the device gave.
  const double start_ns = clock.now_ns() + seconds * 0.1e9;
  for (auto& driver : drivers) {
    running.push_back(std::async(std::launch::async, &Driver::run, driver.get(), start_ns, start_ns + seconds * 1e9));
  }

  Measurement result{point};
  if (point.has_chase) {
    find_percentiles(running.back().get().latencies_ns, result);
    running.pop_back();
  }
  double reads = 0;
  double bytes = 0;
  double waited = 0;
  double first_ns = std::numeric_limits<double>::infinity();
  double last_ns = 0;
  std::vector<double> latencies_ns;
  for (auto& thread : running) {
    const Tally tally = thread.get();
    reads += tally.reads;
    bytes += tally.bytes;
    waited += tally.waited_ns / (tally.end_ns - tally.start_ns) / point.threads;
    result.preempted += tally.preempted_ns / (tally.end_ns - tally.start_ns) / point.threads;
    first_ns = std::min(first_ns, tally.start_ns);
    last_ns = std::max(last_ns, tally.end_ns);
    result.latency_ns += tally.slot_ns;
    if (point.in_bursts) result.cpu_ns += tally.end_ns - tally.start_ns - tally.worked_ns;
    std::ranges::copy(tally.latencies_ns, std::back_inserter(latencies_ns));
  }
  result.latency_ns /= reads;
  result.cpu_ns /= reads;
  find_tail(std::move(latencies_ns), result);
  result.iops = reads / (last_ns - first_ns) * 1e9;
  result.bytes_per_second = bytes / (last_ns - first_ns) * 1e9;
  result.cpu_bound = point.depth > 1 && !point.in_bursts && point.work_ns == 0 && waited < 0.02;
  return result;
}

}  // namespace tiervec::probe
