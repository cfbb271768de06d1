// Computing that stands in for a search's, between the reads of a probe.
#pragma once

#include <cstdint>

#include "backends/clock.h"

namespace tiervec::probe {

/// It hashes scattered lines of a table, as a search scores scattered codes. A device's interrupts, copies and
/// sleeps slow that down, which a loop that only watched the clock would not show.
class Work {
 public:
  /// It times itself, so no read should be out.
  explicit Work(Clock& clock);

  /// As much as took so long then.
  void run(double time_ns);

 private:
  double step_ns_ = 1;
  std::uint64_t state_ = 0;
};

}  // namespace tiervec::probe
