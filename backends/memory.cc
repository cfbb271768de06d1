#include "backends/memory.h"

#include <cerrno>

namespace tiervec {
namespace {

class MemoryQueue final : public Queue {
 public:
  explicit MemoryQueue(Bytes memory) : memory_(memory) {}

  Enqueued enqueue(Read& read) override {
    if (!lies_within(read.offset, read.length, memory_.size())) return finish_now(read, nullptr, ERANGE);
    prefetch(memory_.data() + read.offset, read.length);
    return finish_now(read, memory_.data() + read.offset);
  }
  void flush() override {}
  std::size_t reap(std::span<Read*> /*done*/, bool /*wait*/) override { return 0; }

 private:
  Bytes memory_;
};

class MemoryDevice final : public MappedDevice {
 public:
  MemoryDevice(std::string_view name, Sections sections, std::shared_ptr<const std::byte> base,
               const DeviceTraits& traits)
      : MappedDevice(name, sections, traits), base_(std::move(base)) {}

  std::unique_ptr<Queue> open_queue(const QueueOptions& /*options*/) override {
    return std::make_unique<MemoryQueue>(Bytes(base_.get(), map_.size()));
  }

 private:
  std::shared_ptr<const std::byte> base_;
};

}  // namespace

Mapping load_in_dram(Sections sections) {
  require_files(sections);
  Mapping memory = Mapping::anonymous(SectionMap(sections).size() + kSlackBytes);
  load_sections(sections, memory.data());
  return memory;
}

std::unique_ptr<Device> memory_device(std::string_view name, Sections sections, std::shared_ptr<const std::byte> base,
                                      DeviceTraits traits) {
  traits.addressable = true;
  return std::make_unique<MemoryDevice>(name, sections, std::move(base), traits);
}

std::unique_ptr<Device> memory_device(std::string_view name, Sections sections, Mapping memory, DeviceTraits traits) {
  const auto owner = std::make_shared<Mapping>(std::move(memory));
  return memory_device(name, sections, std::shared_ptr<const std::byte>(owner, owner->data()), traits);
}

std::unique_ptr<Device> open_dram(std::string_view name, Sections sections, const DeviceOptions& /*options*/) {
  return memory_device(name, sections, load_in_dram(sections), {.granularity = kCacheLineBytes});
}

}  // namespace tiervec
