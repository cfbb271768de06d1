#include "tests/support/faulty.h"

#include <algorithm>
#include <atomic>
#include <cerrno>

#include "core/base/error.h"

namespace tiervec {
namespace {

class FaultyQueue final : public Queue {
 public:
  FaultyQueue(std::unique_ptr<Queue> inner, const FaultPlan& plan, std::atomic<std::uint64_t>& touches,
              std::uint32_t depth)
      : inner_(std::move(inner)),
        plan_(plan),
        touches_(touches),
        depth_(std::max(1U, plan.most_pending != 0 ? std::min(plan.most_pending, depth) : depth)) {
    chosen_.reserve(depth_);
  }

  Enqueued enqueue(Read& read) override {
    if (pending_ == depth_ || (plan_.full_every != 0 && ++calls_ % plan_.full_every == 0)) return Enqueued::kFull;
    const Enqueued result = inner_->enqueue(read);
    if (result == Enqueued::kFull) return result;
    if (is_chosen(read)) {
      const bool late = plan_.fault == Fault::kDelay || plan_.fault == Fault::kTimeOut;
      chosen_.push_back({&read, late ? plan_.delay_reaps : 0, result == Enqueued::kReady});
    } else if (result == Enqueued::kReady) {
      return result;
    }
    ++pending_;
    return Enqueued::kPending;
  }

  void flush() override { inner_->flush(); }

  std::size_t reap(std::span<Read*> done, bool wait) override {
    if (done.empty()) return 0;
    std::size_t count = 0;
    do {
      for (Read* read : done.first(inner_->reap(done, wait))) {
        const auto chosen = std::ranges::find(chosen_, read, &Chosen::read);
        if (chosen == chosen_.end()) {
          done[count++] = read;
        } else {
          chosen->arrived = true;
        }
      }
      count += release(done.subspan(count));
    } while (wait && count == 0 && pending_ > 0);
    pending_ -= count;
    return count;
  }

 private:
  struct Chosen {
    Read* read;
    std::uint32_t reaps_left;
    bool arrived;  // The device is done with the buffer.
  };

  bool is_chosen(const Read& read) {
    const bool touches = read.offset < plan_.end && read.offset + read.length > plan_.begin;
    return plan_.fault != Fault::kNone && touches && (touches_.fetch_add(1) + 1) % plan_.every == 0;
  }

  /// Newest first, to upset any order that the caller relies on.
  std::size_t release(std::span<Read*> done) {
    std::size_t count = 0;
    for (std::size_t i = chosen_.size(); i-- > 0 && count < done.size();) {
      Chosen& chosen = chosen_[i];
      if (!chosen.arrived) continue;
      if (chosen.reaps_left > 0) {
        --chosen.reaps_left;
        continue;
      }
      spoil(*chosen.read);
      done[count++] = chosen.read;
      chosen_.erase(chosen_.begin() + static_cast<std::ptrdiff_t>(i));
    }
    return count;
  }

  void spoil(Read& read) const {
    if (plan_.fault == Fault::kDelay || read.error != 0) return;
    read.error = plan_.fault == Fault::kTimeOut ? ETIMEDOUT : EIO;
    if (plan_.fault != Fault::kShort) {
      read.data = nullptr;
    } else if (read.data == read.buffer) {
      std::fill(read.buffer + read.length / 2, read.buffer + read.length, std::byte{0xA5});
    }
  }

  std::unique_ptr<Queue> inner_;
  FaultPlan plan_;
  std::atomic<std::uint64_t>& touches_;
  std::size_t depth_;
  std::size_t pending_ = 0;
  std::uint64_t calls_ = 0;
  std::vector<Chosen> chosen_;
};

class FaultyDevice final : public Device {
 public:
  FaultyDevice(std::unique_ptr<Device> inner, const FaultPlan& plan) : inner_(std::move(inner)), plan_(plan) {}

  const std::string& name() const override { return inner_->name(); }
  DeviceTraits traits() const override { return inner_->traits(); }
  std::uint64_t offset_of(std::size_t section) const override { return inner_->offset_of(section); }
  std::string explain(int error) const override { return inner_->explain(error); }

  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    return std::make_unique<FaultyQueue>(inner_->open_queue(options), plan_, touches_, options.depth);
  }

 private:
  std::unique_ptr<Device> inner_;
  FaultPlan plan_;
  std::atomic<std::uint64_t> touches_{0};
};

}  // namespace

std::unique_ptr<Device> with_faults(std::unique_ptr<Device> device, FaultPlan plan) {
  if (plan.every == 0 || plan.full_every == 1) refuse("a fault plan needs every >= 1, and full_every other than 1");
  return std::make_unique<FaultyDevice>(std::move(device), plan);
}

}  // namespace tiervec
