// The answers to a set of queries, and the files that hold them: truth to read, results to write.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/file.h"
#include "tiervec/types.h"

namespace tiervec {

/// Each query's row is best first, in users' units: for the inner product, larger is better. Unless it is a range
/// search's, every row has the same number of places, and an empty place has kNoId.
struct Neighbours {
  std::vector<std::size_t> starts = {0};  ///< One more than there are queries.
  std::vector<VectorId> ids;
  std::vector<float> distances;  ///< A truth file may have none.
  bool is_range = false;

  /// `k` empty places for each query, at the distance 0.
  static Neighbours with_places(std::size_t queries, std::size_t k);

  std::size_t queries() const { return starts.size() - 1; }
  std::size_t places(std::size_t query) const { return starts[query + 1] - starts[query]; }
  std::span<const VectorId> ids_of(std::size_t query) const { return {ids.data() + starts[query], places(query)}; }
  std::span<const float> distances_of(std::size_t query) const {
    if (distances.empty()) return {};
    return {distances.data() + starts[query], places(query)};
  }

  bool operator==(const Neighbours&) const = default;
};

/// Reads .ivecs, .npy, .npz and HDF5 by their names, and any other file as the bin format.
Neighbours read_truth(const Path& path, bool is_range);

/// Writes .bin, .npz or .csv. The file appears whole or not at all.
void write_neighbours(const Path& path, const Neighbours& neighbours);

/// Refuses a name that write_neighbours() could not write, so that no work is done in vain.
void check_output_name(const Path& path);

}  // namespace tiervec
