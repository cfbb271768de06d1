// Time that moves only when it is waited for.
#pragma once

#include <algorithm>

#include "backends/clock.h"

namespace tiervec::test {

class SimulatedClock final : public Clock {
 public:
  double now_ns() override { return time_ns; }
  void spin_until(double until_ns) override { time_ns = std::max(time_ns, until_ns); }

  double time_ns = 0;
};

}  // namespace tiervec::test
