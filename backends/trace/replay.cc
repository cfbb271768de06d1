#include "backends/trace/replay.h"

#include <algorithm>
#include <array>
#include <deque>
#include <future>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/os/mapping.h"

namespace tiervec::trace {
namespace {

/// One thread of the trace.
class alignas(kCacheLineBytes) Player {
 public:
  Player(std::span<const Step> steps, Device& device, std::uint64_t size, Clock& clock)
      : steps_(steps), device_(device), traits_(device.traits()), size_(size), clock_(clock) {
    constexpr std::uint32_t kMostDepth = 4096;
    constexpr std::uint64_t kMostBufferBytes = 256 << 20;
    const std::uint64_t longest = std::ranges::max(steps, {}, &Step::bytes).bytes;
    const std::uint64_t stride = round_up(longest + std::uint64_t{2} * traits_.alignment, kPageBytes);
    if (stride > size) refuse("the trace has a read of {}, and the device only {}", longest, format_bytes(size));
    reads_.resize(std::min<std::uint64_t>({std::ranges::max(steps, {}, &Step::beside).beside + 1, kMostDepth,
                                           traits_.addressable ? kMostDepth : kMostBufferBytes / stride}));
    if (!traits_.addressable) buffers_ = Mapping::anonymous(reads_.size() * stride);
    for (Read& read : reads_) {
      if (!traits_.addressable) read.buffer = buffers_.data() + idle_.size() * stride;
      idle_.push_back(&read);
    }
    queue_ = device.open_queue({static_cast<std::uint32_t>(reads_.size()), buffers_.bytes()});
  }

  void play() {
    looked_ns_ = clock_.now_ns();
    for (const Step& step : steps_) {
      while (idle_.empty() || out() > step.beside) collect();
      start(step);
    }
    while (out() > 0) collect();
  }

  double bytes = 0;
  double out_ns = 0;  ///< The time that reads spent out, summed.

 private:
  std::size_t out() const { return reads_.size() - idle_.size(); }

  void start(const Step& step) {
    const std::uint64_t mask = traits_.alignment - 1;
    Read& read = *idle_.back();
    idle_.pop_back();
    read.length = ((step.offset & mask) + step.bytes + mask) & ~mask;
    read.offset = device_.offset_of(0) + std::min((step.offset & ~mask) % size_, size_ - read.length);
    Enqueued outcome = queue_->enqueue(read);
    for (; outcome == Enqueued::kFull; outcome = queue_->enqueue(read)) collect();
    // A prefetch counts as out until its bytes are used.
    if (outcome == Enqueued::kReady) ready_.push_back(&read);
    bytes += step.bytes;
  }

  /// At least one read.
  void collect() {
    std::array<Read*, 128> done;
    std::size_t count = 1;
    if (ready_.empty()) {
      count = queue_->reap(done, true);
    } else {
      done[0] = ready_.front();
      ready_.pop_front();
    }
    const auto before = static_cast<double>(out());
    for (Read* read : std::span(done).first(count)) use(*idle_.emplace_back(read));
    const double now_ns = clock_.now_ns();
    out_ns += before * (now_ns - std::exchange(looked_ns_, now_ns));
  }

  void use(const Read& read) const {
    if (read.error != 0)
      fail("{} failed a read at byte {}: {}", device_.name(), read.offset, device_.explain(read.error));
    if (traits_.emulated) return;
    for (std::size_t at = 0; at < read.length; at += kCacheLineBytes)
      [[maybe_unused]] const volatile std::byte loaded = read.data[at];
  }

  std::span<const Step> steps_;
  Device& device_;
  DeviceTraits traits_;
  std::uint64_t size_;
  Clock& clock_;
  double looked_ns_ = 0;
  std::vector<Read> reads_;
  std::vector<Read*> idle_;
  std::deque<Read*> ready_;
  Mapping buffers_;
  std::unique_ptr<Queue> queue_;
};

}  // namespace

Replayed replay(const Trace& trace, Device& device, std::uint64_t size, double seconds, Clock& clock) {
  std::deque<Player> players;
  for (const std::vector<Step>& steps : trace.threads) players.emplace_back(steps, device, size, clock);
  const double start_ns = clock.now_ns();
  double reads = 0;
  double elapsed_ns = 0;
  do {
    std::vector<std::future<void>> running;
    running.reserve(players.size());
    for (Player& player : players) running.push_back(std::async(std::launch::async, &Player::play, &player));
    for (std::future<void>& thread : running) thread.get();
    reads += static_cast<double>(trace.reads);
    elapsed_ns = clock.now_ns() - start_ns;
  } while (elapsed_ns < seconds * 1e9);
  Replayed result{.iops = reads / elapsed_ns * 1e9};
  for (const Player& player : players) {
    result.bytes_per_second += player.bytes / elapsed_ns * 1e9;
    result.latency_ns += player.out_ns / reads;
  }
  return result;
}

}  // namespace tiervec::trace
