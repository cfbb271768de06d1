// The functions of libnuma that numa.cc calls.
#ifdef TIERVEC_HAVE_NUMA
#include <numa.h>
#include <numaif.h>

#include "core/os/shared_library.h"

namespace {

const tiervec::SharedLibrary& numa_library() {
  static const tiervec::SharedLibrary library({"libnuma.so.1"}, "NUMA", "libnuma1");
  return library;
}

}  // namespace

TIERVEC_FORWARD(numa_library, mbind, 6)
TIERVEC_FORWARD(numa_library, numa_allocate_cpumask, 0)
TIERVEC_FORWARD(numa_library, numa_allocate_nodemask, 0)
TIERVEC_FORWARD(numa_library, numa_available, 0)
TIERVEC_FORWARD(numa_library, numa_bitmask_clearbit, 2)
TIERVEC_FORWARD(numa_library, numa_bitmask_free, 1)
TIERVEC_FORWARD(numa_library, numa_bitmask_isbitset, 2)
TIERVEC_FORWARD(numa_library, numa_bitmask_setbit, 2)
TIERVEC_FORWARD(numa_library, numa_distance, 2)
TIERVEC_FORWARD(numa_library, numa_move_pages, 6)
TIERVEC_FORWARD(numa_library, numa_node_of_cpu, 1)
TIERVEC_FORWARD(numa_library, numa_sched_getaffinity, 2)
TIERVEC_FORWARD(numa_library, numa_sched_setaffinity, 2)
#endif
