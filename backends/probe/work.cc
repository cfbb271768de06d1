#include "backends/probe/work.h"

#include <algorithm>
#include <array>
#include <vector>

#include "core/base/checksum.h"

namespace tiervec::probe {
namespace {

constexpr std::size_t kTableBytes = 16 << 20;  // beyond a core's own caches
constexpr std::size_t kStepBytes = 512;

Bytes table() {
  static const std::vector<std::byte> bytes(kTableBytes, std::byte{1});
  return bytes;
}

}  // namespace

Work::Work(Clock& clock) {
  constexpr double kSteps = 4000;
  std::array<double, 21> times_ns{};
  for (double& time_ns : times_ns) {
    const double start_ns = clock.now_ns();
    run(kSteps);
    time_ns = clock.now_ns() - start_ns;
  }
  std::ranges::sort(times_ns);
  step_ns_ = times_ns[times_ns.size() / 2] / kSteps;
}

void Work::run(double time_ns) {
  const Bytes bytes = table();
  for (auto steps = static_cast<std::size_t>(time_ns / step_ns_); steps > 0; --steps)
    state_ = checksum_of_page(bytes.subspan(state_ % (kTableBytes / kStepBytes) * kStepBytes, kStepBytes), state_);
}

}  // namespace tiervec::probe
