// What a probe would find on an emulated device, worked out in simulated time.
#pragma once

#include "backends/emulator/profile.h"
#include "backends/probe/measure.h"
#include "core/os/scratch_file.h"

namespace tiervec::probe {

class Simulation {
 public:
  /// `threads` are those that the device is opened for.
  explicit Simulation(std::size_t threads);

  /// For a payload of a page or less.
  double iops(const Profile& profile, const Point& point) const;

 private:
  std::size_t threads_;
  ScratchFile page_;
};

}  // namespace tiervec::probe
