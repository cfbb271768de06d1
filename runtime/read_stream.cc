#include "runtime/read_stream.h"

#include <bit>

#include "core/base/error.h"
#include "runtime/worker.h"

namespace tiervec {

ReadStream::ReadStream(Worker& worker, const StreamShape& shape, std::span<std::byte> buffer, std::size_t place)
    : worker_(worker),
      shape_(shape),
      buffer_(buffer),
      slots_(std::bit_ceil(shape.most_reads)),
      slot_mask_(slots_.size() - 1),
      fiber_(place) {
  for (Slot& slot : slots_) {
    slot.read.owner = &slot;
    slot.stream = this;
  }
}

std::uint64_t ReadStream::buffer_bytes(const StreamShape& shape, std::uint32_t alignment) {
  // The buffer is a ring. Beside what is in flight it holds the read last delivered, and the gap left at the wrap.
  // Each read may grow at both ends to be aligned.
  const std::uint64_t payload =
      std::max<std::uint64_t>(shape.most_bytes, shape.largest_read) + std::uint64_t{2} * shape.largest_read;
  return round_up(payload + (shape.most_reads + 2) * std::uint64_t{2} * alignment, kPageBytes);
}

void ReadStream::request(const Placed& section, std::uint64_t offset, std::uint32_t length) {
  if (length > shape_.largest_read || !has_room(length)) fail("a read of {} bytes has no room in its stream", length);
  const DeviceTraits& traits = worker_.traits(section.device);
  Slot& next = slot(requested_);
  offset += section.start;
  const std::uint64_t mask = traits.alignment - 1;
  next.device = section.device;
  next.skipped = offset & mask;
  next.length = length;
  next.read.offset = offset - next.skipped;
  next.read.length = (next.skipped + length + mask) & ~mask;
  next.read.buffer = nullptr;
  next.read.query = query_;
  if (!traits.addressable) {
    const std::size_t taken = round_up(next.read.length, worker_.buffer_alignment());
    if (buffer_cursor_ + taken > buffer_.size()) buffer_cursor_ = 0;
    next.read.buffer = &buffer_[buffer_cursor_];
    buffer_cursor_ += taken;
  }
  next.done = worker_.submit(section.device, next.read);
  ++requested_;
  bytes_in_flight_ += length;
}

void ReadStream::wait_for(const Slot& slot) {
  awaited_ = &slot;
  worker_.wait(*this);
  requested_at_last_switch_ = requested_;
}

Bytes ReadStream::next() {
  const Slot& oldest = slot(delivered_);
  if (!oldest.done) {
    wait_for(oldest);
  } else if (delivered_ >= requested_at_last_switch_) {
    yield();  // it is only a prefetch that has been issued
  }
  ++delivered_;
  bytes_in_flight_ -= oldest.length;
  if (oldest.read.error != 0) {
    const Device& device = worker_.device(oldest.device);
    fail("reading {} bytes at offset {} of {} failed: {}", oldest.read.length, oldest.read.offset, device.name(),
         device.explain(oldest.read.error));
  }
  return {oldest.read.data + oldest.skipped, oldest.length};
}

void ReadStream::yield() {
  worker_.yield(*this);
  requested_at_last_switch_ = requested_;
}

void ReadStream::yield_briefly() {
  worker_.yield_briefly(*this);
  requested_at_last_switch_ = requested_;
}

void ReadStream::send() { worker_.send(); }

void ReadStream::drain() {
  for (; delivered_ < requested_; ++delivered_) {
    if (!slot(delivered_).done) wait_for(slot(delivered_));
  }
  bytes_in_flight_ = 0;
  buffer_cursor_ = 0;
}

}  // namespace tiervec
