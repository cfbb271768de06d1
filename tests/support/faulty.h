// Wraps a device so that chosen reads go wrong, for testing what uses it.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>

#include "tiervec/device.h"

namespace tiervec {

enum class Fault {
  kNone,
  kFail,     ///< EIO, and no bytes.
  kShort,    ///< EIO; the second half of the buffer, if there is one, holds rubbish.
  kTimeOut,  ///< ETIMEDOUT, after the delay.
  kDelay,    ///< The right bytes, after the delay and after reads that were enqueued later.
};

struct FaultPlan {
  Fault fault = Fault::kNone;

  /// Of the reads that touch the device's bytes [begin, end), every nth is chosen, counted over all queues.
  std::uint64_t every = 1;
  std::uint64_t begin = 0;
  std::uint64_t end = std::numeric_limits<std::uint64_t>::max();

  /// The calls of reap that pass over a delayed read. One that waits passes over it only while others finish.
  std::uint32_t delay_reaps = 3;

  /// Where not 0, a queue with this many reads pending is full. Reads that are ready at once are not pending.
  std::uint32_t most_pending = 0;

  /// From 2 up: every nth call of a queue's enqueue finds it full, even when nothing is pending.
  std::uint32_t full_every = 0;
};

/// A chosen read is always kPending, even on a device whose reads are ready at once.
std::unique_ptr<Device> with_faults(std::unique_ptr<Device> device, FaultPlan plan);

}  // namespace tiervec
