#include "runtime/worker.h"

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>

#include "backends/cache/cached_device.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostQueueDepth = 1024;

/// It is 0 where all are addressable, and so need no buffers.
std::uint32_t buffer_alignment_for(std::span<Device* const> devices) {
  std::uint32_t alignment = 0;
  for (const Device* device : devices) {
    if (const DeviceTraits traits = device->traits(); !traits.addressable)
      alignment = std::max<std::uint32_t>({alignment, traits.alignment, kCacheLineBytes});
  }
  return alignment;
}

class BatchFeed final : public Feed {
 public:
  BatchFeed(Batch& batch, const Worker::Job& job, RunReport& report) : batch_(batch), job_(job), report_(report) {}

  std::size_t waiting() override { return batch_.count - std::min(batch_.count, batch_.next.load()); }

  bool run_next(std::size_t fiber, ReadStream& stream) override {
    const std::size_t query = batch_.next++;
    if (query >= batch_.count) return false;
    stream.run(query, report_, [&] { job_(query, fiber, stream); });
    return true;
  }

 private:
  Batch& batch_;
  const Worker::Job& job_;
  RunReport& report_;
};

}  // namespace

Worker::Worker(std::span<Device* const> devices, const StreamShape& shape, std::size_t fibers, Loads loads)
    : shape_(shape), loads_(loads), buffer_alignment_(buffer_alignment_for(devices)), runnable_(std::bit_ceil(fibers)) {
  const std::size_t fiber_bytes = buffer_alignment_ == 0 ? 0 : ReadStream::buffer_bytes(shape, buffer_alignment_);
  if (fiber_bytes > 0) buffers_ = Mapping::anonymous(fibers * fiber_bytes + kPageBytes);
  for (std::size_t fiber = 0; fiber < fibers; ++fiber) {
    const auto buffer = buffers_.bytes().subspan(fiber * fiber_bytes, fiber_bytes);
    streams_.push_back(std::make_unique<ReadStream>(*this, shape, buffer, fiber));
  }
  connect(devices);
}

bool Worker::turn_to(std::span<Device* const> devices, const StreamShape& shape) {
  const auto stays = [&](const Port& port) { return std::ranges::find(devices, port.device) != devices.end(); };
  if (widest(shape, shape_) != shape_ || buffer_alignment_for(devices) > buffer_alignment_ ||
      std::ranges::none_of(ports_, stays))
    return false;
  connect(devices);
  return true;
}

void Worker::connect(std::span<Device* const> devices) {
  const auto depth = static_cast<std::uint32_t>(std::min(fibers() * shape_.most_reads, kMostQueueDepth));
  std::vector<Port> earlier = std::exchange(ports_, {});
  for (Device* device : devices) {
    const auto same = std::ranges::find(earlier, device, &Port::device);
    Port& port = ports_.emplace_back(Port{device, device->traits()});
    port.queue =
        same != earlier.end() && same->queue ? std::move(same->queue) : device->open_queue({depth, buffers_.bytes()});
    port.cache = dynamic_cast<const CachedQueue*>(port.queue.get());
    // Other devices gather requests themselves, and a cache must tell a hit from a miss as the read is submitted.
    port.batches = loads_ == Loads::kBatched && port.traits.addressable && port.cache == nullptr;
  }
  for (const std::unique_ptr<ReadStream>& stream : streams_) stream->traffic_.resize(ports_.size());
}

Worker::~Worker() = default;

RunReport Worker::run(Batch& batch, const Job& job, std::size_t most_fibers) {
  RunReport report;
  BatchFeed feed(batch, job, report);
  run(feed, std::min(most_fibers, batch.count));
  return report;
}

void Worker::run(Feed& feed, std::size_t most_fibers) {
  feed_ = &feed;
  running_ = 1;
  interleaving_ = std::min(fibers(), most_fibers) > 1;
  if (interleaving_) return schedule(feed, std::min(fibers(), most_fibers));
  while (feed.run_next(0, *streams_[0])) feed.between_turns();
}

void Worker::schedule(Feed& feed, std::size_t fibers) {
  idle_fibers_.clear();
  for (std::size_t fiber = fibers; fiber-- > 0;) idle_fibers_.push_back(fiber);
  while (true) {
    for (std::size_t starts = idle_fibers_.empty() ? 0 : std::min(feed.waiting(), idle_fibers_.size()); starts > 0;
         --starts) {
      const std::size_t fiber = idle_fibers_.back();
      idle_fibers_.pop_back();
      streams_[fiber]->fiber_.start([this, &feed, fiber] {
        while (feed.run_next(fiber, *streams_[fiber])) continue;
        idle_fibers_.push_back(fiber);
      });
      make_runnable(*streams_[fiber]);
    }
    running_ = fibers - idle_fibers_.size();
    if (running_ == 0) return;
    // The devices are served twice a round. Then one half's reads travel while the other half computes, and a
    // submission still carries many reads.
    issue_batches();
    if (pending_ > 0) poll(runnable_begin_ == runnable_end_);
    for (std::size_t turns = divide_up(running_, 2); turns > 0 && runnable_begin_ != runnable_end_; --turns) {
      runnable_[runnable_begin_++ & (runnable_.size() - 1)]->fiber_.resume();
    }
    feed.between_turns();
  }
}

Worker::Submitted Worker::submit(std::size_t device, Read& read) {
  Port& port = ports_[device];
  if (!port.batches) return enqueue(port, read);
  port.batch.push_back(&read);
  return Submitted::kPending;
}

void Worker::issue_batches() {
  for (Port& port : ports_) {
    for (Read* read : port.batch) {
      if (enqueue(port, *read) != Submitted::kPending) complete(*read);
    }
    port.batch.clear();
  }
}

Worker::Submitted Worker::enqueue(Port& port, Read& read) {
  Enqueued outcome = port.queue->enqueue(read);
  for (; outcome == Enqueued::kFull; outcome = port.queue->enqueue(read)) reap(port, true);
  if (outcome == Enqueued::kReady)
    return port.cache != nullptr && port.cache->was_hit() ? Submitted::kCacheHit : Submitted::kReady;
  ++port.pending;
  ++pending_;
  port.unsent = true;
  return Submitted::kPending;
}

void Worker::wait(ReadStream& stream) {
  if (interleaving_) return stream.fiber_.suspend();
  issue_batches();
  while (stream.awaited_ != nullptr) poll(true);
}

void Worker::yield(ReadStream& stream) {
  if (!interleaving_) return;
  make_runnable(stream);
  stream.fiber_.suspend();
}

void Worker::yield_briefly(ReadStream& stream) {
  // With so few fibers, all stay in the caches. On addressable memory, a yield is also the wait for a read.
  constexpr std::size_t kFewFibers = 4;
  if (fibers() <= kFewFibers || buffer_alignment_ == 0 || runnable_begin_ == runnable_end_) return yield(stream);
  const std::size_t mask = runnable_.size() - 1;
  --runnable_begin_;
  runnable_[runnable_begin_ & mask] = std::exchange(runnable_[(runnable_begin_ + 1) & mask], &stream);
  stream.fiber_.suspend();
}

void Worker::send() {
  if (interleaving_) return;
  issue_batches();
  poll(false);
}

void Worker::poll(bool wait) {
  // Sleeping on one device would starve another, so with reads on several the caller spins.
  const std::size_t all_pending = pending_;
  for (Port& port : ports_) {
    if (port.pending > 0) reap(port, wait && port.pending == all_pending);
  }
}

void Worker::reap(Port& port, bool wait) {
  if (std::exchange(port.unsent, false) && !wait) port.queue->flush();
  std::array<Read*, 128> done;
  const std::size_t count = port.queue->reap(done, wait);
  port.pending -= count;
  pending_ -= count;
  for (const Read* read : std::span(done).first(count)) complete(*read);
}

void Worker::complete(const Read& read) {
  auto* slot = static_cast<ReadStream::Slot*>(read.owner);
  slot->done = true;
  if (slot->stream->awaited_ != slot) return;
  slot->stream->awaited_ = nullptr;
  if (interleaving_) make_runnable(*slot->stream);
}

}  // namespace tiervec
