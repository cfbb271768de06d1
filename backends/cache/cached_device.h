// Puts a cache in DRAM in front of any device.
#pragma once

#include "backends/cache/read_cache.h"
#include "backends/sections.h"

namespace tiervec {

class CachedQueue final : public Queue {
 public:
  CachedQueue(std::unique_ptr<Queue> queue, ReadCache& cache) : queue_(std::move(queue)), cache_(cache) {}

  Enqueued enqueue(Read& read) override;
  void flush() override { queue_->flush(); }
  std::size_t reap(std::span<Read*> done, bool wait) override;

  /// Whether the read last enqueued was served without the device.
  bool was_hit() const { return was_hit_; }

 private:
  void offer(const Read& read);

  std::unique_ptr<Queue> queue_;
  ReadCache& cache_;
  bool was_hit_ = false;
};

/// A hit is copied to the read's buffer, so the device is not addressable, whatever lies behind it.
class CachedDevice final : public Device {
 public:
  CachedDevice(std::unique_ptr<Device> device, std::uint64_t bytes);

  const std::string& name() const override { return device_->name(); }
  DeviceTraits traits() const override;
  std::uint64_t offset_of(std::size_t section) const override { return device_->offset_of(section); }
  std::string explain(int error) const override { return device_->explain(error); }
  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override;

  void clear() { cache_.clear(); }

 private:
  std::unique_ptr<Device> device_;
  ReadCache cache_;
};

}  // namespace tiervec
