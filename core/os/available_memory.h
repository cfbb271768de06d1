// The DRAM that this process can still take.
#pragma once

#include <cstdint>
#include <optional>

#include "core/os/file.h"

namespace tiervec {

/// The least of what the kernel calls available and of the room under each cgroup limit, version 1 or 2, above this
/// process. File pages count as room, since they are given back. `root` is where /proc and /sys are found.
std::uint64_t available_memory(const Path& root = "/");

/// What is free on a NUMA node, or in file pages, if the kernel says.
std::optional<std::uint64_t> available_on_node(int node, const Path& root = "/");

}  // namespace tiervec
