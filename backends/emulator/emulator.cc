#include "backends/emulator/emulator.h"

#include <cerrno>
#include <cmath>
#include <random>
#include <utility>

#include "backends/emulator/link.h"
#include "backends/memory.h"

namespace tiervec {
namespace {

/// Reads finish in the order in which they started, so the pending ones are a ring:
/// [reaped_, started_) have a due time, and [started_, enqueued_) wait for the flush.
/// A late read holds up those behind it, as a stall of the device or of its host does.
class alignas(kCacheLineBytes) EmulatedQueue final : public Queue {
 public:
  EmulatedQueue(Bytes memory, const Profile& profile, const LinkPort& port, Clock& clock, std::uint32_t depth,
                std::uint32_t number)
      : memory_(memory),
        port_(port),
        clock_(clock),
        profile_(profile),
        starts_at_enqueue_(profile.kind == Profile::Kind::kMemory),
        depth_(depth),
        mask_(std::bit_ceil(depth_) - 1),
        ring_(mask_ + 1) {
    // Small seeds that follow one another would begin alike.
    std::seed_seq seeds{number};
    random_.seed(seeds);
  }

  Enqueued enqueue(Read& read) override {
    if (!lies_within(read.offset, read.length, memory_.size())) return finish_now(read, nullptr, ERANGE);
    if (enqueued_ - reaped_ == depth_) return Enqueued::kFull;
    read.data = memory_.data() + read.offset;
    read.error = 0;
    ring_[enqueued_++ & mask_].read = &read;
    constexpr std::size_t kMostUnsent = 16;  // as on `ssd`
    if (starts_at_enqueue_ || (profile_.gathers && enqueued_ - started_ == kMostUnsent)) flush();
    prefetch(read.data, read.length);
    return Enqueued::kPending;
  }

  void flush() override {
    if (started_ == enqueued_) return;
    const double began_ns = now_ns_ = clock_.now_ns();
    if (profile_.gathers) {
      start_together();
    } else {
      start_in_turn();
    }
    if (now_ns_ > began_ns) clock_.spin_until(now_ns_);
  }

  std::size_t reap(std::span<Read*> done, bool wait) override {
    if (wait) flush();
    if (reaped_ == started_) return 0;
    // The last reading of the clock will do if even the newest read was due by then.
    if (ring_[(started_ - 1) & mask_].due_ns > now_ns_) now_ns_ = clock_.now_ns();
    if (const double first_ns = ring_[reaped_ & mask_].due_ns; wait && first_ns > now_ns_) {
      clock_.wait_until(first_ns);
      now_ns_ = first_ns;
    }
    std::size_t count = 0;
    while (count < done.size() && reaped_ != started_ && ring_[reaped_ & mask_].due_ns <= now_ns_) {
      done[count++] = ring_[reaped_++ & mask_].read;
    }
    return count;
  }

 private:
  struct Pending {
    Read* read = nullptr;
    double due_ns = 0;
  };

  void start_in_turn() {
    now_ns_ += profile_.submit_ns;
    for (const std::size_t first = started_; started_ != enqueued_; ++started_) {
      Pending& pending = ring_[started_ & mask_];
      now_ns_ += profile_.cpu_ns;
      if (profile_.loads_in_flight > 0) stall_for_loads(*pending.read);
      pending.due_ns = delayed(port_.book(now_ns_, *pending.read, started_ == first));
    }
  }

  /// The device works while the worker is still paying for the submission.
  void start_together() {
    const double sent_ns = now_ns_;
    now_ns_ += profile_.submit_ns + profile_.cpu_ns * static_cast<double>(enqueued_ - started_);
    const LinkPort::Batch batch = port_.gather(sent_ns);
    if (std::exchange(batch_closes_ns_, batch.closes_ns) != batch.closes_ns) batch_first_ = started_;
    for (const std::size_t first = started_; started_ != enqueued_; ++started_) {
      const Read& read = *ring_[started_ & mask_].read;
      port_.book(sent_ns, read, batch.is_new && started_ == first);
    }
    port_.pay();
    const double due_ns = delayed(port_.free_at_ns() + profile_.latency_ns);
    for (std::size_t i = std::max(batch_first_, reaped_); i != started_; ++i) ring_[i & mask_].due_ns = due_ns;
  }

  /// Each line holds one of the core's places for a latency. The core stands still until the read's last line has one.
  void stall_for_loads(const Read& read) {
    const auto lines = static_cast<double>(divide_up(read.offset % kCacheLineBytes + read.length, kCacheLineBytes));
    loads_end_ns_ = std::max(loads_end_ns_, now_ns_) + lines * profile_.latency_ns / profile_.loads_in_flight;
    now_ns_ = std::max(now_ns_, loads_end_ns_ - profile_.latency_ns);
  }

  double delayed(double due_ns) {
    if (profile_.tail_share == 0) return due_ns;
    if (std::bernoulli_distribution(profile_.tail_share)(random_))
      due_ns += profile_.tail_ns * std::exponential_distribution<>()(random_);
    return last_due_ns_ = std::max(last_due_ns_, due_ns);
  }

  Bytes memory_;
  LinkPort port_;
  Clock& clock_;
  Profile profile_;
  bool starts_at_enqueue_;
  std::size_t depth_;
  std::size_t mask_;
  std::vector<Pending> ring_;
  std::size_t enqueued_ = 0;
  std::size_t started_ = 0;
  std::size_t reaped_ = 0;
  double now_ns_ = 0;
  double last_due_ns_ = 0;
  std::size_t batch_first_ = 0;
  double batch_closes_ns_ = -1;
  double loads_end_ns_ = 0;
  std::minstd_rand random_;
};

class Emulator final : public MappedDevice {
 public:
  /// It tells of itself by `profile`, and times its reads by `timing`.
  Emulator(std::string_view name, const Profile& profile, const Profile& timing, Sections sections, std::size_t threads,
           Clock& clock)
      : MappedDevice(name, sections,
                     {.granularity = profile.granularity,
                      .addressable = true,
                      .persistent = profile.persistent,
                      .emulated = true,
                      .typical_latency_ns =
                          static_cast<std::uint32_t>(profile.latency_ns + profile.cpu_ns + profile.submit_ns)}),
        profile_(timing),
        threads_(threads),
        clock_(clock),
        memory_(load_in_dram(sections)) {}

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    return std::make_unique<EmulatedQueue>(memory_.bytes().first(map_.size()), profile_,
                                           LinkPort(profile_, threads_, link_), clock_,
                                           std::clamp(options.depth, 1U, 1U << 16), queues_++);
  }

 private:
  Profile profile_;
  std::size_t threads_;
  Clock& clock_;
  Mapping memory_;
  Link link_;
  std::atomic<std::uint32_t> queues_ = 0;
};

}  // namespace

std::unique_ptr<Device> emulate(std::string_view name, const Profile& profile, Sections sections, std::size_t threads,
                                Clock& clock) {
  return std::make_unique<Emulator>(name, profile, profile, sections, threads, clock);
}

std::unique_ptr<Device> emulate_without_delay(std::string_view name, const Profile& profile, Sections sections) {
  const Profile instant{.kind = profile.kind, .gigabytes_per_second = INFINITY, .granularity = profile.granularity};
  return std::make_unique<Emulator>(name, profile, instant, sections, 1, real_clock());
}

std::unique_ptr<Device> open_emulator(std::string_view name, Sections sections, const DeviceOptions& options) {
  return emulate(name, profile_of(name), sections, options.threads, real_clock());
}

}  // namespace tiervec
