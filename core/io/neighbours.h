// The files that hold answers to queries: truth to read, results to write.
#pragma once

#include "core/os/file.h"
#include "tiervec/types.h"

namespace tiervec {

/// Reads .ivecs, .npy, .npz and HDF5 by their names, and any other file as the bin format.
Neighbours read_truth(const Path& path, bool is_range);

/// Writes .bin, .npz or .csv. The file appears whole or not at all.
void write_neighbours(const Path& path, const Neighbours& neighbours);

/// Refuses a name that write_neighbours() could not write, so that no work is done in vain.
void check_output_name(const Path& path);

}  // namespace tiervec
