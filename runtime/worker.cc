#include "runtime/worker.h"

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>

namespace tiervec {
namespace {

constexpr std::size_t kMostQueueDepth = 1024;

}  // namespace

Worker::Worker(std::span<Device* const> devices, const StreamShape& shape, std::size_t lanes)
    : runnable_(std::bit_ceil(lanes)) {
  for (Device* device : devices) {
    const DeviceTraits traits = device->traits();
    if (!traits.addressable) {
      buffer_alignment_ = std::max<std::uint32_t>({buffer_alignment_, traits.alignment, kCacheLineBytes});
    }
    ports_.push_back({device, traits});
  }
  const std::size_t lane_bytes = buffer_alignment_ == 0 ? 0 : ReadStream::buffer_bytes(shape, buffer_alignment_);
  if (lane_bytes > 0) buffers_ = Mapping::anonymous(lanes * lane_bytes + kPageBytes);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto buffer = buffers_.bytes().subspan(lane * lane_bytes, lane_bytes);
    streams_.push_back(std::make_unique<ReadStream>(*this, shape, buffer, lane));
  }
  const auto depth = static_cast<std::uint32_t>(std::min(lanes * shape.most_reads, kMostQueueDepth));
  for (Port& port : ports_) port.queue = port.device->open_queue({depth, buffers_.bytes()});
}

Worker::~Worker() = default;

RunReport Worker::run(Batch& batch, const Job& job, std::size_t most_lanes) {
  const std::size_t running = std::min({lanes(), most_lanes, batch.count});
  interleaving_ = running > 1;
  if (interleaving_) {
    for (std::size_t lane = 0; lane < running; ++lane) {
      streams_[lane]->fiber_.start([&, lane] { serve(batch, job, lane); });
      make_runnable(*streams_[lane]);
    }
    schedule(running);
  } else {
    serve(batch, job, 0);
  }
  return std::exchange(report_, {});
}

void Worker::serve(Batch& batch, const Job& job, std::size_t lane) {
  ReadStream& stream = *streams_[lane];
  auto started = std::chrono::steady_clock::now();
  for (std::size_t query = batch.next++; query < batch.count; query = batch.next++) {
    stream.query_ = query;
    try {
      job(query, lane, stream);
    } catch (const std::exception& error) {
      report_.failures.emplace(query, error.what());
    }
    stream.drain();
    const auto ended = std::chrono::steady_clock::now();
    report_.latency.add(std::chrono::nanoseconds(ended - std::exchange(started, ended)).count());
  }
}

void Worker::schedule(std::size_t running) {
  while (running > 0) {
    // The devices are served twice a round. Then one half's reads travel while the other half computes, and a
    // submission still carries many reads.
    for (std::size_t turns = divide_up(running, 2); turns > 0 && runnable_begin_ != runnable_end_; --turns) {
      Fiber& fiber = runnable_[runnable_begin_++ & (runnable_.size() - 1)]->fiber_;
      fiber.resume();
      if (fiber.is_finished()) --running;
    }
    if (pending_ > 0) poll(runnable_begin_ == runnable_end_);
  }
}

bool Worker::submit(std::size_t device, Read& read) {
  Port& port = ports_[device];
  const std::uint64_t block_mask = std::bit_ceil(port.traits.granularity) - 1;
  ++report_.reads;
  report_.bytes += ((read.offset & block_mask) + read.length + block_mask) & ~block_mask;
  Enqueued outcome = port.queue->enqueue(read);
  for (; outcome == Enqueued::kFull; outcome = port.queue->enqueue(read)) reap(port, true);
  if (outcome == Enqueued::kReady) return true;
  ++port.pending;
  ++pending_;
  port.unsent = true;
  return false;
}

void Worker::wait(ReadStream& stream) {
  if (interleaving_) return stream.fiber_.suspend();
  while (stream.awaited_ != nullptr) poll(true);
}

void Worker::yield(ReadStream& stream) {
  if (!interleaving_) return;
  make_runnable(stream);
  stream.fiber_.suspend();
}

void Worker::yield_briefly(ReadStream& stream) {
  // With so few lanes, all stay in the caches. On addressable memory, a yield is also the wait for a read.
  constexpr std::size_t kFewLanes = 4;
  if (lanes() <= kFewLanes || buffer_alignment_ == 0 || runnable_begin_ == runnable_end_) return yield(stream);
  const std::size_t mask = runnable_.size() - 1;
  --runnable_begin_;
  runnable_[runnable_begin_ & mask] = std::exchange(runnable_[(runnable_begin_ + 1) & mask], &stream);
  stream.fiber_.suspend();
}

void Worker::send() {
  if (!interleaving_) poll(false);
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
  for (Read* read : std::span(done).first(count)) {
    auto* slot = static_cast<ReadStream::Slot*>(read->owner);
    slot->done = true;
    if (slot->stream->awaited_ != slot) continue;
    slot->stream->awaited_ = nullptr;
    if (interleaving_) make_runnable(*slot->stream);
  }
}

}  // namespace tiervec
