#include "index/tiers/blocking_reader.h"

#include <atomic>
#include <cstring>

#include "core/base/error.h"
#include "core/threads/per_thread.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kLongestBlockingRead = 16 * kPageBytes;

class DeviceSource final : public SectionSource {
 public:
  DeviceSource(const BlockingReader& reader, std::uint64_t start) : reader_(reader), start_(start) {}

  void copy(std::uint64_t offset, std::span<std::byte> into) const override { reader_.copy(start_ + offset, into); }

 private:
  const BlockingReader& reader_;
  std::uint64_t start_;
};

}  // namespace

void BlockingReader::copy(std::uint64_t offset, std::span<std::byte> into) const {
  Port& port = ports_[thread_number() % ports_.size()];
  const std::uint64_t alignment = device_.traits().alignment;
  const MutexLock lock(port.mutex);
  while (!into.empty()) {
    const std::uint64_t skipped = offset % alignment;
    const std::uint64_t taken = std::min<std::uint64_t>(into.size(), kLongestBlockingRead - skipped);
    std::memcpy(into.data(), read(port, offset - skipped, round_up(skipped + taken, alignment)) + skipped, taken);
    offset += taken;
    into = into.subspan(taken);
  }
}

const std::byte* BlockingReader::read(Port& port, std::uint64_t offset, std::uint32_t length) const {
  if (!port.queue) {
    port.buffer = Mapping::anonymous(kLongestBlockingRead + kPageBytes);
    port.queue = device_.open_queue({.depth = 1, .buffers = port.buffer.bytes()});
  }
  Read wanted{.offset = offset, .length = length, .buffer = port.buffer.data()};
  std::array<Read*, 1> done{};
  Enqueued outcome = port.queue->enqueue(wanted);
  for (; outcome == Enqueued::kFull; outcome = port.queue->enqueue(wanted)) port.queue->reap(done, true);
  while (outcome == Enqueued::kPending && port.queue->reap(done, true) == 0) continue;
  if (wanted.error == 0) return wanted.data;
  port.queue.reset();  // it may have lost its connection
  fail("reading {} bytes at offset {} of {} failed: {}", length, offset, device_.name(), device_.explain(wanted.error));
}

std::unique_ptr<SectionSource> BlockingReader::source_at(std::uint64_t start) const {
  return std::make_unique<DeviceSource>(*this, start);
}

}  // namespace tiervec
