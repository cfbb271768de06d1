#include "core/base/phase_clock.h"

#include <algorithm>
#include <ctime>
#include <utility>

namespace tiervec {
namespace {

double process_cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

}  // namespace

PhaseClock::PhaseClock(std::string_view first_phase)
    : phases_{{std::string(first_phase)}}, charged_cpu_seconds_(process_cpu_seconds()) {}

void PhaseClock::begin(std::string_view phase) {
  const std::scoped_lock lock(mutex_);
  charge_time_and_cpu();
  current_ = std::ranges::find(phases_, phase, &PhaseTime::name) - phases_.begin();
  if (current_ == phases_.size()) phases_.push_back({std::string(phase)});
}

void PhaseClock::count_working(int change) {
  const std::scoped_lock lock(mutex_);
  charge_time();
  working_ += change;
}

std::vector<PhaseTime> PhaseClock::times() {
  const std::scoped_lock lock(mutex_);
  charge_time_and_cpu();
  return phases_;
}

void PhaseClock::charge_time() {
  const Clock::time_point before = std::exchange(charged_, Clock::now());
  const double seconds = std::chrono::duration<double>(charged_ - before).count();
  phases_[current_].seconds += seconds;
  if (working_ <= 1) phases_[current_].serial_seconds += seconds;
}

void PhaseClock::charge_time_and_cpu() {
  charge_time();
  const double before = std::exchange(charged_cpu_seconds_, process_cpu_seconds());
  phases_[current_].cpu_seconds += charged_cpu_seconds_ - before;
}

}  // namespace tiervec
