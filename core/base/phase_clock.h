// Where the time of a long job goes: to which phase, and how much of it could use only one core.
#pragma once

#include <chrono>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace tiervec {

struct PhaseTime {
  std::string name;
  double seconds = 0;
  double cpu_seconds = 0;     ///< Of the whole process.
  double serial_seconds = 0;  ///< In which at most one of the job's threads was at work.
};

/// Threads may share it.
class PhaseClock {
 public:
  /// The calling thread counts as at work.
  explicit PhaseClock(std::string_view first_phase);

  /// Ends the phase before. A name that comes again adds to its times.
  void begin(std::string_view phase);
  /// So many more of the job's threads are at work from now on, or fewer.
  void count_working(int change);
  /// Up to now, in the order in which the phases first began.
  std::vector<PhaseTime> times();

 private:
  using Clock = std::chrono::steady_clock;

  void charge_time();
  void charge_time_and_cpu();

  std::mutex mutex_;
  std::vector<PhaseTime> phases_;
  std::size_t current_ = 0;
  int working_ = 1;
  Clock::time_point charged_ = Clock::now();
  double charged_cpu_seconds_;
};

}  // namespace tiervec
