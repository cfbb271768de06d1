#include "backends/cache/cached_device.h"

namespace tiervec {
namespace {

/// What a graph search reads at a hop: a page of a disk, or a record.
std::uint32_t usual_read_bytes(const DeviceTraits& traits) { return traits.granularity >= 512 ? 2048 : 256; }

}  // namespace

Enqueued CachedQueue::enqueue(Read& read) {
  was_hit_ = cache_.find(read.offset, {read.buffer, read.length});
  if (was_hit_) return finish_now(read, read.buffer);
  const Enqueued outcome = queue_->enqueue(read);
  if (outcome == Enqueued::kReady) offer(read);
  return outcome;
}

std::size_t CachedQueue::reap(std::span<Read*> done, bool wait) {
  const std::size_t count = queue_->reap(done, wait);
  for (const Read* read : done.first(count)) offer(*read);
  return count;
}

void CachedQueue::offer(const Read& read) {
  if (read.error == 0) cache_.offer(read.offset, {read.data, read.length});
}

CachedDevice::CachedDevice(std::unique_ptr<Device> device, std::uint64_t bytes)
    : device_(std::move(device)), cache_(bytes, usual_read_bytes(device_->traits())) {}

DeviceTraits CachedDevice::traits() const {
  DeviceTraits traits = device_->traits();
  traits.remote = holds_one_state(traits);
  traits.addressable = false;
  return traits;
}

std::unique_ptr<Queue> CachedDevice::open_queue(const QueueOptions& options) {
  return std::make_unique<CachedQueue>(device_->open_queue(options), cache_);
}

}  // namespace tiervec
