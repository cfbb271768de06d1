#include "backends/clock.h"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <fstream>
#include <limits>
#include <string>
#include <thread>

namespace tiervec {
namespace {

std::int64_t steady_ns() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

#if defined(__x86_64__)
std::int64_t cycles() { return static_cast<std::int64_t>(__builtin_ia32_rdtsc()); }
#else
std::int64_t cycles() { return steady_ns(); }
#endif

/// The kernel goes by the counter only if it ticks evenly and agrees between cores.
bool kernel_trusts_cycles() {
  std::string source;
  std::ifstream("/sys/devices/system/clocksource/clocksource0/current_clocksource") >> source;
  return source == "tsc";
}

struct Instant {
  std::int64_t ns = 0;
  std::int64_t cycles = 0;
};

/// Both clocks at one moment: the tightest of several tries, since any one may be interrupted.
Instant read_both() {
  Instant best;
  std::int64_t least_gap = std::numeric_limits<std::int64_t>::max();
  for (int attempt = 0; attempt < 16; ++attempt) {
    const std::int64_t before = steady_ns();
    const std::int64_t count = cycles();
    const std::int64_t gap = steady_ns() - before;
    if (gap >= least_gap) continue;
    least_gap = gap;
    best = {before + gap / 2, count};
  }
  return best;
}

class RealClock final : public Clock {
 public:
  RealClock() {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    const Instant later = read_both();
    ns_per_cycle_ = static_cast<double>(later.ns - origin_.ns) / static_cast<double>(later.cycles - origin_.cycles);
    for (int attempt = 0; attempt < 16; ++attempt) {
      const double before_ns = RealClock::now_ns();
      reading_ns_ = std::min(reading_ns_, RealClock::now_ns() - before_ns);
    }
  }

  double now_ns() override {
    if (by_cycles_) return static_cast<double>(cycles() - origin_.cycles) * ns_per_cycle_;
    return static_cast<double>(steady_ns() - origin_.ns);
  }

  void spin_until(double time_ns) override {
    // A reading is already that old when it is acted on, which matters beside a latency of 300 ns.
    while (now_ns() + reading_ns_ < time_ns) continue;
  }

  void work_for(double time_ns) override {
    constexpr double kInterruptedNs = 500;  // far more than a reading takes
    for (double before_ns = now_ns(); time_ns > 0;) {
      const double step_ns = now_ns() - before_ns;
      before_ns += step_ns;
      if (step_ns < kInterruptedNs + 4 * reading_ns_) time_ns -= step_ns;
    }
  }

  void wait_until(double time_ns) override {
    constexpr double kWakingNs = 200'000;  // how late a sleep may end
    const double spare_ns = time_ns - now_ns() - kWakingNs;
    if (spare_ns > 0) std::this_thread::sleep_for(std::chrono::duration<double, std::nano>(spare_ns));
    spin_until(time_ns);
  }

 private:
  bool by_cycles_ = kernel_trusts_cycles();
  Instant origin_ = read_both();
  double ns_per_cycle_ = 1;
  double reading_ns_ = 100;  // what one reading takes
};

}  // namespace

Clock& real_clock() {
  static RealClock clock;
  return clock;
}

}  // namespace tiervec
