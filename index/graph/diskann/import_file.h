// Reads the graph and the vectors of a disk index or a memory graph that DiskANN wrote. docs/options.md lists the
// files.
#pragma once

#include <optional>
#include <vector>

#include "index/proximity/build.h"

namespace tiervec {

/// What DiskANN's graph files do not say. Each is also taken from the files beside them, where those say it.
struct DiskannHints {
  std::optional<ElementType> type;
  std::optional<Metric> metric;
  std::optional<VectorView> vectors;  ///< Those that it was built from, in place of its own.
};

struct DiskannIndex {
  /// Over DiskANN's own nodes. Its lists are not yet nearest first.
  Graph graph;
  /// The node of each vector, rising. The nodes that are left out are deleted, or hold no vector of the user's.
  std::vector<NodeId> nodes;
  VectorView vectors;
  Metric metric = Metric::kL2;
  std::vector<VectorId> ids;  ///< Empty where they are row numbers.
  Mapping memory;             ///< Holds the vectors, unless they are those of the hints.
};

/// Refuses a foreign, truncated or damaged file. The vectors' values are not examined: see validate().
DiskannIndex read_diskann(const Path& path, const DiskannHints& hints);

}  // namespace tiervec
