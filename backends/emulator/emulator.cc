#include "backends/emulator/emulator.h"

#include <cerrno>

#include "backends/emulator/link.h"
#include "backends/memory.h"

namespace tiervec {
namespace {

/// Reads finish in the order in which they started, so the pending ones are a ring:
/// [reaped_, started_) have a due time, and [started_, enqueued_) wait for the flush.
class alignas(kCacheLineBytes) EmulatedQueue final : public Queue {
 public:
  EmulatedQueue(Bytes memory, const Profile& profile, const Lane& lane, Clock& clock, std::uint32_t depth)
      : memory_(memory),
        lane_(lane),
        clock_(clock),
        cpu_ns_(profile.cpu_ns),
        starts_at_enqueue_(profile.kind == Profile::Kind::kMemory),
        depth_(depth),
        mask_(std::bit_ceil(depth_) - 1),
        ring_(mask_ + 1) {}

  Enqueued enqueue(Read& read) override {
    if (!lies_within(read.offset, read.length, memory_.size())) return finish_now(read, nullptr, ERANGE);
    if (enqueued_ - reaped_ == depth_) return Enqueued::kFull;
    read.data = memory_.data() + read.offset;
    read.error = 0;
    ring_[enqueued_++ & mask_].read = &read;
    if (starts_at_enqueue_) flush();
    prefetch(read.data, read.length);
    return Enqueued::kPending;
  }

  void flush() override {
    if (started_ == enqueued_) return;
    now_ns_ = clock_.now_ns();
    for (const std::size_t first = started_; started_ != enqueued_; ++started_) {
      Pending& pending = ring_[started_ & mask_];
      now_ns_ += cpu_ns_;
      pending.due_ns = lane_.book(now_ns_, pending.read->offset, pending.read->length, started_ == first);
    }
    if (cpu_ns_ > 0) clock_.spin_until(now_ns_);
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

  Bytes memory_;
  Lane lane_;
  Clock& clock_;
  double cpu_ns_;
  bool starts_at_enqueue_;
  std::size_t depth_;
  std::size_t mask_;
  std::vector<Pending> ring_;
  std::size_t enqueued_ = 0;
  std::size_t started_ = 0;
  std::size_t reaped_ = 0;
  double now_ns_ = 0;
};

class Emulator final : public MappedDevice {
 public:
  Emulator(std::string_view name, const Profile& profile, Sections sections, std::size_t threads, Clock& clock)
      : MappedDevice(name, sections,
                     {.granularity = profile.granularity,
                      .addressable = true,
                      .persistent = profile.persistent,
                      .emulated = true,
                      .typical_latency_ns = static_cast<std::uint32_t>(profile.latency_ns + profile.cpu_ns)}),
        profile_(profile),
        threads_(threads),
        clock_(clock),
        memory_(load_in_dram(sections)) {}

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    return std::make_unique<EmulatedQueue>(memory_.bytes().first(map_.size()), profile_,
                                           Lane(profile_, threads_, link_), clock_,
                                           std::clamp(options.depth, 1U, 1U << 16));
  }

 private:
  Profile profile_;
  std::size_t threads_;
  Clock& clock_;
  Mapping memory_;
  Link link_;
};

}  // namespace

std::unique_ptr<Device> emulate(std::string_view name, const Profile& profile, Sections sections, std::size_t threads,
                                Clock& clock) {
  return std::make_unique<Emulator>(name, profile, sections, threads, clock);
}

std::unique_ptr<Device> open_emulator(std::string_view name, Sections sections, const DeviceOptions& options) {
  return emulate(name, profile_of(name), sections, options.threads, real_clock());
}

}  // namespace tiervec
