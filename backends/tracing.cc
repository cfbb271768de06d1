#include "backends/tracing.h"

#include <bit>
#include <map>

namespace tiervec {
namespace {

using SectionNames = std::map<std::uint64_t, std::string, std::greater<>>;  // by where each begins

class TracingQueue final : public Queue {
 public:
  TracingQueue(std::unique_ptr<Queue> queue, std::uint32_t depth, std::uint64_t block_bytes, const SectionNames& names,
               const TraceHook& hook)
      : block_bytes_(block_bytes), names_(names), hook_(hook), timed_(std::max(depth, 1U)), queue_(std::move(queue)) {
    for (TimedRead& timed : timed_) idle_.push_back(&timed);
  }

  Enqueued enqueue(Read& read) override {
    if (idle_.empty()) return Enqueued::kFull;
    TimedRead& timed = *idle_.back();
    timed = {read, &read, std::chrono::steady_clock::now()};
    timed.copy.owner = &timed;
    const Enqueued outcome = queue_->enqueue(timed.copy);
    if (outcome == Enqueued::kPending) idle_.pop_back();
    if (outcome == Enqueued::kReady) finish(timed);
    return outcome;
  }

  void flush() override { queue_->flush(); }

  std::size_t reap(std::span<Read*> done, bool wait) override {
    const std::size_t count = queue_->reap(done, wait);
    for (Read*& read : done.first(count)) {
      idle_.push_back(static_cast<TimedRead*>(read->owner));
      read = finish(*idle_.back());
    }
    return count;
  }

 private:
  struct TimedRead {
    Read copy;
    Read* original = nullptr;
    std::chrono::steady_clock::time_point requested;
  };

  Read* finish(const TimedRead& timed) const {
    Read& read = *timed.original;
    finish_now(read, timed.copy.data, timed.copy.error);
    if (const auto section = names_.lower_bound(read.offset); section != names_.end()) {
      const std::uint64_t skipped = read.offset % block_bytes_;
      hook_({read.query, section->second, std::max(read.offset - skipped, section->first) - section->first,
             static_cast<std::uint32_t>(round_up(skipped + read.length, block_bytes_)), timed.requested,
             std::chrono::steady_clock::now(), read.phase, read.number, read.waited_for});
    }
    return &read;
  }

  std::uint64_t block_bytes_;
  const SectionNames& names_;
  const TraceHook& hook_;
  std::vector<TimedRead> timed_;  // before queue_, whose destructor ends the reads that are pending
  std::vector<TimedRead*> idle_;
  std::unique_ptr<Queue> queue_;
};

class TracingDevice final : public Device {
 public:
  TracingDevice(std::unique_ptr<Device> device, Sections sections, TraceHook hook)
      : device_(std::move(device)), hook_(std::move(hook)) {
    for (std::size_t i = 0; i < sections.size(); ++i) {
      if (sections[i].size > 0) names_[device_->offset_of(i)] = sections[i].name;
    }
  }

  const std::string& name() const override { return device_->name(); }
  DeviceTraits traits() const override { return device_->traits(); }
  std::uint64_t offset_of(std::size_t section) const override { return device_->offset_of(section); }
  std::string explain(int error) const override { return device_->explain(error); }

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    return std::make_unique<TracingQueue>(device_->open_queue(options), options.depth,
                                          std::bit_ceil(traits().granularity), names_, hook_);
  }

 private:
  std::unique_ptr<Device> device_;
  TraceHook hook_;
  SectionNames names_;
};

}  // namespace

std::unique_ptr<Device> with_trace(std::unique_ptr<Device> device, Sections sections, const TraceHook& hook) {
  if (!hook) return device;
  return std::make_unique<TracingDevice>(std::move(device), sections, hook);
}

}  // namespace tiervec
