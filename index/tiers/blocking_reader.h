// Reads a device from any thread, and waits for each read, as a thread waits for a page of a mapped file.
#pragma once

#include <array>

#include "core/os/mapping.h"
#include "core/threads/mutex.h"
#include "storage/segment_files.h"
#include "tiervec/device.h"

namespace tiervec {

class BlockingReader {
 public:
  explicit BlockingReader(Device& device) : device_(device) {}

  void copy(std::uint64_t offset, std::span<std::byte> into) const;

  /// For the section that begins at `start`. It must not outlive this.
  std::unique_ptr<SectionSource> source_at(std::uint64_t start) const;

 private:
  /// A thread takes one by its number, so few share one. Each is opened when it is first used.
  struct alignas(kCacheLineBytes) Port {
    Mutex mutex;
    Mapping buffer GUARDED_BY(mutex);
    std::unique_ptr<Queue> queue GUARDED_BY(mutex);
  };

  /// Its length is at most that of a port's buffer.
  const std::byte* read(Port& port, std::uint64_t offset, std::uint32_t length) const REQUIRES(port.mutex);

  Device& device_;
  mutable std::array<Port, 32> ports_;
};

}  // namespace tiervec
