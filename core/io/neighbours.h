// The files that hold answers to queries: truth to read, results to write.
#pragma once

#include "core/os/file.h"
#include "tiervec/types.h"

namespace tiervec {

/// Reads .ivecs, .npy, .npz and HDF5 by their names, and any other file as the bin format.
Neighbours read_truth(const Path& path, bool is_range);

/// What is known of the answers beside their integer ids. Each is empty, or has a value for each of those.
struct AnswerDetails {
  std::span<const std::string> string_ids;
  std::span<const Column> attributes;
};

/// Writes .bin, .npz or .csv. The file appears whole or not at all.
void write_neighbours(const Path& path, const Neighbours& neighbours, const AnswerDetails& details = {});

/// The text of a .csv file, a part at a time. `name_of_query` gives a cell.
void format_neighbours(const Neighbours& neighbours, const AnswerDetails& details,
                       const std::function<std::string(std::size_t)>& name_of_query,
                       const std::function<void(std::string_view)>& put);

/// Refuses a name that write_neighbours() could not write, so that no work is done in vain.
void check_output_name(const Path& path);

}  // namespace tiervec
