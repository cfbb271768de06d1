// The time that the emulator and the probe go by. Tests put a simulated clock in its place.
#pragma once

namespace tiervec {

class Clock {
 public:
  virtual ~Clock() = default;

  /// Since some fixed moment in the past; the same for every thread.
  virtual double now_ns() = 0;

  /// Keeps the processor busy until then, as work would.
  virtual void spin_until(double time_ns) = 0;

  /// The same, but sleeps through most of a long wait.
  virtual void wait_until(double time_ns) { spin_until(time_ns); }
};

/// The processor's cycle counter where the kernel trusts it, or else the system's steady clock.
Clock& real_clock();

}  // namespace tiervec
