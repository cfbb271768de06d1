#include "core/os/affinity.h"

#include <sched.h>

#include <array>
#include <cerrno>

#include "core/base/error.h"

namespace tiervec {
namespace {

/// Linux has up to 8,192 CPUs, and one cpu_set_t holds fewer.
constexpr int kMostCpus = 8192;
using CpuSets = std::array<cpu_set_t, kMostCpus / CPU_SETSIZE>;

}  // namespace

std::vector<int> allowed_cpus() {
  CpuSets sets{};
  if (::sched_getaffinity(0, sizeof sets, sets.data()) != 0)
    fail("cannot read the CPU affinity: {}", describe_errno(errno));
  std::vector<int> cpus;
  for (int cpu = 0; cpu < kMostCpus; ++cpu) {
    if (CPU_ISSET(cpu % CPU_SETSIZE, &sets[cpu / CPU_SETSIZE])) cpus.push_back(cpu);
  }
  return cpus;
}

void pin_to_cpu(int cpu) {
  CpuSets sets{};
  CPU_SET(cpu % CPU_SETSIZE, &sets[cpu / CPU_SETSIZE]);
  if (::sched_setaffinity(0, sizeof sets, sets.data()) != 0)
    note_once(fmt::format("a worker cannot be pinned to CPU {}: {}", cpu, describe_errno(errno)));
}

}  // namespace tiervec
