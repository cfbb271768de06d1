// The memory of one NUMA node: CXL memory in system-RAM mode, or a far socket.
#pragma once

#include "backends/sections.h"

namespace tiervec {

/// The N of "numa:N".
int numa_node_of(std::string_view name);

std::unique_ptr<Device> open_numa(std::string_view name, Sections sections, const DeviceOptions& options);

/// Keeps the calling thread on those of its CPUs that belong to `node`; for a node that has none of them, such as a
/// CXL expander, on those of the nearest node. Returns the node that it chose.
int pin_to_node(int node);

}  // namespace tiervec
