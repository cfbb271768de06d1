// For adding a device. A device is a range of bytes that holds sections of an index, and each worker reads it through a
// queue of its own.
#pragma once

#include <cerrno>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "tiervec/hooks.h"
#include "tiervec/types.h"

namespace tiervec {

struct DeviceTraits {
  std::uint32_t granularity = 1;  ///< A read costs whole blocks of this many bytes.
  std::uint32_t alignment = 1;    ///< A read's offset, length and buffer are multiples of this power of two.
  bool addressable = false;       ///< Reads lend the device's own bytes and need no buffer.
  bool persistent = false;
  bool emulated = false;
  std::uint32_t typical_latency_ns = 100;  ///< Of one small read; it sets how many queries a worker interleaves.
  bool remote = false;  ///< It has room for one state of an index only, as when another process holds its bytes.
};

/// One read. The caller keeps it, and its buffer, in place from enqueue until it is ready or reaped.
struct Read {
  std::uint64_t offset = 0;
  std::uint32_t length = 0;
  std::byte* buffer = nullptr;  ///< Inside the queue's buffers. May be null on an addressable device.
  void* owner = nullptr;        ///< The caller's own.

  /// Set by the queue: the bytes, in `buffer` or lent. The 64 bytes that follow lent bytes are readable too.
  const std::byte* data = nullptr;
  /// Set by the queue: 0, or an errno value. A short read is EIO, one out of range ERANGE, a late one ETIMEDOUT.
  int error = 0;
  std::uint64_t query = 0;  ///< Which query it is for.
  // These three are as in TracedRead.
  std::string_view phase{};
  std::uint32_t number = 0;
  std::uint32_t waited_for = 0;
  /// Whether its query is the only one that the index is answering. It stays false on real, addressable memory.
  bool is_alone = false;
};

enum class Enqueued {
  kReady,    ///< Done already, well or with an error; lent bytes have been prefetched. It will not be reaped.
  kPending,  ///< It will be reaped once, after a flush.
  kFull,     ///< Not taken: flush, reap and try again.
};

/// Used by one thread at a time; it may move to another while it is empty. No call locks or allocates.
/// Once a read is reaped, even as timed out, nothing writes to its buffer. The destructor ends all that are pending.
class Queue {
 public:
  virtual ~Queue() = default;

  virtual Enqueued enqueue(Read& read) = 0;

  /// Sends all that was enqueued, at once.
  virtual void flush() = 0;

  /// Puts finished reads in `done`, in any order, and returns how many. With `wait` it flushes, then returns at least
  /// one unless none is pending.
  virtual std::size_t reap(std::span<Read*> done, bool wait) = 0;
};

struct QueueOptions {
  std::uint32_t depth = 64;      ///< The most reads that the caller would have pending. A device may take fewer.
  std::span<std::byte> buffers;  ///< Page-aligned; holds every read's buffer and outlives the queue.
};

/// A section file that a device is to hold. Its size is a multiple of 4096, and may be 0.
struct SectionFile {
  std::string name;
  std::filesystem::path path;
  std::uint64_t size = 0;
  std::uint64_t checksum = 0;  ///< Of the whole file. It tells whether a device already holds this very section.
};

/// Safe to share between threads. It outlives its queues.
class Device {
 public:
  virtual ~Device() = default;

  /// As the user wrote it, such as "emu:cxl".
  virtual const std::string& name() const = 0;
  virtual DeviceTraits traits() const = 0;

  /// Where the section that was given at place `section` begins: a multiple of 4096. No read spans two.
  virtual std::uint64_t offset_of(std::size_t section) const = 0;

  virtual std::unique_ptr<Queue> open_queue(const QueueOptions& options) = 0;

  /// The cause of a Read::error and what to do about it, without the device's name or the offset.
  virtual std::string explain(int error) const {
    if (error == ERANGE) return "the range lies outside the index; run 'tiervec check' on it";
    if (error == EIO) return "the read failed or came back short; check the device, and run 'tiervec check'";
    if (error == ETIMEDOUT) return "the device did not answer in time";
    return std::generic_category().message(error);
  }
};

struct DeviceOptions {
  std::size_t threads = 1;  ///< The workers that will read it. An emulated device scales its bandwidth by this.
  bool overwrite = false;   ///< Whether a persistent device that holds something else may be written over.
  std::chrono::milliseconds timeout{10'000};
};

/// What `--for` lays an index out by.
enum class Medium { kDram, kSecondTier, kBlock };

/// Opens a device, by its whole name, and places the sections on it.
using DeviceOpener = std::function<std::unique_ptr<Device>(std::string_view name, std::span<const SectionFile> sections,
                                                           const DeviceOptions& options)>;

/// Opens any device, as the name would in `--on`. A device that wraps others opens them with it.
std::unique_ptr<Device> open_device(std::string_view name, std::span<const SectionFile> sections,
                                    const DeviceOptions& options);

/// Adds a device to this process, for good. `name` is made of lower-case letters, digits and hyphens. With a colon at
/// its end, it stands for all names that begin so. A name that is taken is refused.
void register_device(const std::string& name, Medium medium, DeviceOpener open);

struct ProbeOptions {
  std::uint32_t payload = 4096;  ///< The bytes of one read.
  std::uint32_t depth = 64;      ///< Reads in flight, for each thread.
  std::uint32_t threads = 1;
  double seconds = 0.5;
  std::uint64_t size = 512 << 20;  ///< Of the scratch data that is put on the device.
  TraceHook trace;
};

struct ProbeResult {
  double iops = 0;
  double bytes_per_second = 0;
  double latency_us = 0;
  bool emulated = false;
};

/// Keeps a device busy with random reads, as `tiervec probe` does for one point.
ProbeResult probe_device(std::string_view name, const ProbeOptions& options = {});

}  // namespace tiervec
