// A plug-in with one idea: let a small, fast tier learn which pages are hot while the queries run. The device
// `pinned:PERCENT` wraps emulated CXL memory and an emulated SSD. A page moves to CXL on its second read from the SSD,
// until so many percent of the pages are there. The moves themselves cost nothing here, which flatters the idea.
#include <tiervec/plugin.h>

#include <algorithm>
#include <atomic>
#include <charconv>

namespace {

constexpr std::uint64_t kPageBytes = 4096;
constexpr std::uint8_t kReadsToPin = 2;

/// All workers share it.
class Pins {
 public:
  Pins(std::uint64_t pages, std::uint64_t percent)
      : reads_(pages), room_(static_cast<std::int64_t>(pages * percent / 100)) {}

  /// Counts a read, and says whether the fast tier has all of its pages.
  bool serves(const tiervec::Read& read) {
    bool has_all = true;
    const std::uint64_t end =
        std::min<std::uint64_t>((read.offset + read.length + kPageBytes - 1) / kPageBytes, reads_.size());
    for (std::uint64_t page = read.offset / kPageBytes; page < end; ++page) {
      std::uint8_t reads = reads_[page];
      if (reads == kReadsToPin) continue;
      has_all = false;
      if (reads + 1 < kReadsToPin || room_-- > 0) reads_[page].compare_exchange_strong(reads, reads + 1);
    }
    return has_all;
  }

 private:
  std::vector<std::atomic<std::uint8_t>> reads_;
  std::atomic<std::int64_t> room_;
};

class PinnedQueue final : public tiervec::Queue {
 public:
  PinnedQueue(Pins& pins, std::unique_ptr<tiervec::Queue> fast, std::unique_ptr<tiervec::Queue> slow)
      : pins_(pins), fast_(std::move(fast)), slow_(std::move(slow)) {}

  tiervec::Enqueued enqueue(tiervec::Read& read) override {
    const tiervec::Enqueued outcome = (pins_.serves(read) ? fast_ : slow_)->enqueue(read);
    pending_ += outcome == tiervec::Enqueued::kPending ? 1 : 0;
    return outcome;
  }

  void flush() override {
    fast_->flush();
    slow_->flush();
  }

  /// To sleep on one tier would starve the other, so a wait asks both in turn.
  std::size_t reap(std::span<tiervec::Read*> done, bool wait) override {
    if (wait) flush();
    std::size_t count = 0;
    do {
      count = fast_->reap(done, false);
      count += slow_->reap(done.subspan(count), false);
    } while (wait && count == 0 && pending_ > 0);
    pending_ -= count;
    return count;
  }

 private:
  Pins& pins_;
  std::unique_ptr<tiervec::Queue> fast_;
  std::unique_ptr<tiervec::Queue> slow_;
  std::size_t pending_ = 0;
};

/// Both emulators hold all the sections, at the same offsets.
class PinnedDevice final : public tiervec::Device {
 public:
  PinnedDevice(std::string_view name, std::uint64_t percent, tiervec::Extensions& host,
               std::span<const tiervec::SectionFile> sections, const tiervec::DeviceOptions& options)
      : name_(name),
        fast_(host.open_device("emu:cxl", sections, options)),
        slow_(host.open_device("emu:ssd", sections, options)),
        pins_((slow_->offset_of(sections.size() - 1) + sections.back().size) / kPageBytes, percent) {}

  const std::string& name() const override { return name_; }
  tiervec::DeviceTraits traits() const override { return slow_->traits(); }
  std::uint64_t offset_of(std::size_t section) const override { return slow_->offset_of(section); }
  std::unique_ptr<tiervec::Queue> open_queue(const tiervec::QueueOptions& options) override {
    return std::make_unique<PinnedQueue>(pins_, fast_->open_queue(options), slow_->open_queue(options));
  }

 private:
  std::string name_;
  std::unique_ptr<tiervec::Device> fast_;
  std::unique_ptr<tiervec::Device> slow_;
  Pins pins_;
};

std::uint64_t percent_in(std::string_view name) {
  const std::string_view text = name.substr(name.find(':') + 1);
  std::uint64_t percent = 101;
  if (std::from_chars(text.begin(), text.end(), percent).ptr != text.end() || percent > 100)
    throw tiervec::InputError("the device '" + std::string(name) + "' must end in a percentage, as pinned:25 does");
  return percent;
}

}  // namespace

TIERVEC_PLUGIN(host) {
  host.add_device("pinned:", tiervec::Medium::kBlock,
                  [&host](std::string_view name, auto sections, const auto& options) {
                    return std::make_unique<PinnedDevice>(name, percent_in(name), host, sections, options);
                  });
}
