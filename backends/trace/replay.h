// Plays a trace on a device, without the search's own work between the reads.
#pragma once

#include "backends/clock.h"
#include "backends/trace/trace_file.h"
#include "tiervec/device.h"

namespace tiervec::trace {

struct Replayed {
  double iops = 0;
  double bytes_per_second = 0;
  double latency_ns = 0;  ///< The mean.
};

/// Each thread keeps its order, and starts a read once no more are out than were when the search made it. So a read
/// waits for those that it depended on. The trace is repeated for at least `seconds`. Offsets beyond `size`, which is
/// that of the device's first section, wrap around.
Replayed replay(const Trace& trace, Device& device, std::uint64_t size, double seconds, Clock& clock);

}  // namespace tiervec::trace
