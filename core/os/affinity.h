// The CPUs that a thread may run on.
#pragma once

#include <vector>

namespace tiervec {

/// Those of the calling thread, in rising order.
std::vector<int> allowed_cpus();

/// Keeps the calling thread on that CPU. If the system no longer allows it, a note says so.
void pin_to_cpu(int cpu);

}  // namespace tiervec
