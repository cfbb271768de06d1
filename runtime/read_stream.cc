#include "runtime/read_stream.h"

#include <bit>
#include <cerrno>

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
  // Each read may grow at both ends, to the units of its check and then to be aligned.
  alignment = std::max(alignment, ReadCheck::kLeastUnit);
  const std::uint64_t payload =
      std::max<std::uint64_t>(shape.most_bytes, shape.largest_read) + std::uint64_t{2} * shape.largest_read;
  return round_up(payload + (shape.most_reads + 2) * std::uint64_t{2} * alignment, kPageBytes);
}

void ReadStream::request(const Placed& section, std::uint64_t offset, std::uint32_t length) {
  const auto hot = std::ranges::upper_bound(section.hot, offset, {}, &HotExtent::end);
  if (hot != section.hot.end() && hot->first <= offset) {
    const auto [first, end] =
        hot->check != nullptr ? hot->check->cover(offset, length) : std::pair(offset, offset + length);
    if (hot->first <= first && end <= hot->end)
      return request_from({hot->device, hot->start, hot->check, {}, section.name}, offset, length);
  }
  request_from(section, offset, length);
}

void ReadStream::request_from(const Placed& section, std::uint64_t offset, std::uint32_t length) {
  if (length > shape_.largest_read || !has_room(length)) fail("a read of {} bytes has no room in its stream", length);
  const std::uint32_t device = first_device_ + section.device;
  const DeviceTraits& traits = worker_.traits(device);
  Slot& next = slot(requested_);
  const auto [first, end] =
      section.check != nullptr ? section.check->cover(offset, length) : std::pair(offset, offset + length);
  if (end - first > shape_.largest_read + 2 * ReadCheck::kLeastUnit)
    fail("a section's checksums do not fit its blocks; run 'tiervec check'");
  const std::uint64_t mask = traits.alignment - 1;
  next.device = device;
  next.section = section.name;
  next.check = section.check;
  next.units_offset = first;
  next.units_skipped = (section.start + first) & mask;
  next.units_length = end - first;
  next.skipped = next.units_skipped + (offset - first);
  next.length = length;
  next.read.offset = section.start + first - next.units_skipped;
  next.read.length = (next.units_skipped + next.units_length + mask) & ~mask;
  next.read.buffer = nullptr;
  next.read.query = query_;
  next.read.phase = kPhaseNames[static_cast<std::size_t>(phase_)];
  if (!traits.addressable) {
    const std::size_t taken = round_up(next.read.length, worker_.buffer_alignment());
    if (buffer_cursor_ + taken > buffer_.size()) buffer_cursor_ = 0;
    next.read.buffer = &buffer_[buffer_cursor_];
    buffer_cursor_ += taken;
  }
  if (worker_.loads() != Loads::kOnDemand) issue(next);
  ++requested_;
  bytes_in_flight_ += length;
}

void ReadStream::issue(Slot& slot) {
  const DeviceTraits& traits = worker_.traits(slot.device);
  Read& read = slot.read;
  read.number = issued_;
  read.waited_for = arrived_;
  read.is_alone = (traits.emulated || !traits.addressable) && worker_.is_alone();
  const Worker::Submitted outcome = worker_.submit(slot.device, read);
  slot.done = outcome != Worker::Submitted::kPending;
  if (outcome != Worker::Submitted::kCacheHit) {
    const std::uint64_t block_mask = std::bit_ceil(traits.granularity) - 1;
    const std::uint64_t moved = ((read.offset & block_mask) + read.length + block_mask) & ~block_mask;
    ++issued_;
    ++traffic_[slot.device].reads;
    traffic_[slot.device].bytes += moved;
    if (tracker_ != nullptr) tracker_->request({slot.device, slot.section}, read.offset, read.length, moved, arrived_);
  } else {
    ++counts_.cache_hits;
    track(QueryStep::Kind::kCacheHit);
  }
  slot.issued = issued_;
}

template <typename Leave>
void ReadStream::switch_away(Leave leave) {
  if (tracker_ != nullptr) tracker_->pause();
  leave();
  if (tracker_ != nullptr) tracker_->resume();
  requested_at_last_switch_ = requested_;
}

void ReadStream::wait_for(const Slot& slot) {
  awaited_ = &slot;
  switch_away([this] { worker_.wait(*this); });
}

Bytes ReadStream::next() {
  Slot& oldest = slot(delivered_);
  if (worker_.loads() == Loads::kOnDemand) issue(oldest);
  track(QueryStep::Kind::kReceive);
  if (!oldest.done) {
    wait_for(oldest);
  } else if (delivered_ >= requested_at_last_switch_) {
    yield();  // it is only a prefetch that has been issued
  }
  ++delivered_;
  arrived_ = oldest.issued;
  bytes_in_flight_ -= oldest.length;
  if (oldest.read.error != 0) {
    const Device& device = worker_.device(oldest.device);
    has_lost_server_ |= oldest.read.error == ECONNRESET;
    fail("reading {} bytes at offset {} of {} failed: {}", oldest.read.length, oldest.read.offset, device.name(),
         device.explain(oldest.read.error));
  }
  if (oldest.check != nullptr &&
      !oldest.check->is_intact(oldest.units_offset, {oldest.read.data + oldest.units_skipped, oldest.units_length})) {
    const bool is_lent = oldest.read.data != oldest.read.buffer;
    oldest.check->recover(oldest.units_offset, oldest.units_length,
                          is_lent ? nullptr : oldest.read.buffer + oldest.units_skipped);
  }
  return {oldest.read.data + oldest.skipped, oldest.length};
}

void ReadStream::yield() {
  track(QueryStep::Kind::kYield);
  switch_away([this] { worker_.yield(*this); });
}

void ReadStream::yield_briefly() {
  track(QueryStep::Kind::kYield);
  switch_away([this] { worker_.yield_briefly(*this); });
}

void ReadStream::send() {
  track(QueryStep::Kind::kSend);
  worker_.send();
}

void ReadStream::drain() {
  if (worker_.loads() == Loads::kOnDemand) delivered_ = requested_;  // those were never issued
  for (; delivered_ < requested_; ++delivered_) {
    if (!slot(delivered_).done) wait_for(slot(delivered_));
  }
  bytes_in_flight_ = 0;
  buffer_cursor_ = 0;
}

void ReadStream::begin(std::size_t query) {
  query_ = query;
  first_device_ = 0;
  phase_ = Phase::kOther;
  counts_ = {};
  issued_ = arrived_ = 0;
  started_ = std::chrono::steady_clock::now();
}

void ReadStream::finish(RunReport& report) {
  tracker_ = nullptr;
  drain();
  report.latency.add(std::chrono::nanoseconds(std::chrono::steady_clock::now() - started_).count());
  report.add_traffic(traffic_);
  std::ranges::fill(traffic_, DeviceStatistics());
  report.has_lost_server |= std::exchange(has_lost_server_, false);
}

}  // namespace tiervec
