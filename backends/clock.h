// The time that the emulator and the probe go by. Tests and the fit of a profile put a simulated clock in its place.
#pragma once

#include <algorithm>

namespace tiervec {

class Clock {
 public:
  virtual ~Clock() = default;

  /// Since some fixed moment in the past; the same for every thread.
  virtual double now_ns() = 0;

  /// Keeps the processor busy until then, as work would.
  virtual void spin_until(double time_ns) = 0;

  /// Keeps the processor busy for so long, not counting the time for which it is taken away.
  virtual void work_for(double time_ns) { spin_until(now_ns() + time_ns); }

  /// Like spin_until, but sleeps through most of a long wait.
  virtual void wait_until(double time_ns) { spin_until(time_ns); }
};

/// Time that moves only when it is waited for.
class SimulatedClock final : public Clock {
 public:
  double now_ns() override { return time_ns; }
  void spin_until(double until_ns) override { time_ns = std::max(time_ns, until_ns); }

  double time_ns = 0;
};

/// The processor's cycle counter where the kernel trusts it, or else the system's steady clock.
Clock& real_clock();

}  // namespace tiervec
