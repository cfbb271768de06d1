// Reads a device as a worker would, and fails if its queue breaks a rule of tiervec/device.h.
#pragma once

#include "backends/sections.h"
#include "core/os/mapping.h"

namespace tiervec::probe {

struct Range {
  std::uint64_t offset = 0;
  std::uint32_t length = 0;
};

struct Outcome {
  int error = 0;
  std::vector<std::byte> bytes;
  std::size_t place = 0;  ///< In the order of finishing.
};

class Reader {
 public:
  /// The longest read.
  static constexpr std::size_t kSlotBytes = 64 << 10;

  explicit Reader(Device& device, std::uint32_t depth = 8);

  /// Has as many reads out as there are slots, which is more than the queue's depth.
  std::vector<Outcome> read(const std::vector<Range>& ranges, bool wait = true);
  Outcome read(std::uint64_t offset, std::uint32_t length) { return read({{offset, length}})[0]; }

  Queue& queue() { return *queue_; }
  std::byte* slot(std::size_t place) const { return buffers_.data() + place * kSlotBytes; }

 private:
  std::vector<Read> reads_;  // before queue_, whose destructor ends those that are pending
  Mapping buffers_;
  std::unique_ptr<Queue> queue_;
};

/// The first bytes of each section, or all of them.
using Contents = std::vector<std::vector<std::byte>>;

/// Makes random reads of the contents, and counts those that fail or give wrong bytes.
std::size_t count_bad_reads(Device& device, Reader& reader, const Contents& contents, std::size_t reads,
                            unsigned seed = 1, bool wait = true);

}  // namespace tiervec::probe
