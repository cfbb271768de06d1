// A device is a range of bytes that holds sections of an index. Each worker reads it through a queue of its own.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/bytes.h"
#include "core/file.h"

namespace tiervec {

struct DeviceTraits {
  std::uint32_t granularity = 1;  ///< A read costs whole blocks of this many bytes.
  std::uint32_t alignment = 1;    ///< A read's offset, length and buffer are multiples of this power of two.
  bool addressable = false;       ///< Reads lend the device's own bytes and need no buffer.
  bool persistent = false;
  bool emulated = false;
  std::uint32_t typical_latency_ns = 100;  ///< Of one small read; it sets how many queries a worker interleaves.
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

/// A section file that a device is to hold. Its size is a multiple of kPageBytes, and may be 0.
struct SectionFile {
  std::string name;
  Path path;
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

  /// Where the section that was given at place `section` begins: a multiple of kPageBytes. No read spans two.
  virtual std::uint64_t offset_of(std::size_t section) const = 0;

  virtual std::unique_ptr<Queue> open_queue(const QueueOptions& options) = 0;

  /// The cause of a Read::error and what to do about it, without the device's name or the offset.
  virtual std::string explain(int error) const;
};

struct DeviceOptions {
  std::size_t threads = 1;  ///< The workers that will read it. An emulated device scales its bandwidth by this.
  bool overwrite = false;   ///< Whether a persistent device that holds something else may be written over.
  std::chrono::milliseconds timeout{10'000};
};

/// Opens a device by its name and places the sections on it. An unknown name is refused, with the nearest valid one.
std::unique_ptr<Device> open_device(std::string_view name, std::span<const SectionFile> sections,
                                    const DeviceOptions& options);

/// What kind of medium a name stands for, found without opening the device. A wrong name is refused.
enum class Medium { kDram, kSecondTier, kBlock };
Medium medium_of(std::string_view name);

}  // namespace tiervec
