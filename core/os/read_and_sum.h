// Loads a file on all cores, and sums it on the way.
#pragma once

#include "core/os/file.h"

namespace tiervec {

/// Fills `into` from the start of the file, and returns its checksum. The threads take turns at large pieces, so fresh
/// memory is spread over the NUMA nodes that the process may run on.
std::uint64_t read_and_sum(const File& file, std::span<std::byte> into);

}  // namespace tiervec
