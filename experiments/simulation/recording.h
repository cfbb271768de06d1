// Records what each query computes and reads, on this machine, for the simulator to play on another.
#pragma once

#include "backends/emulator/profile.h"
#include "runtime/tracker.h"

namespace tiervec::simulation {

struct Recording {
  /// One for each number that a QueryStep gives its device. DRAM has no profile.
  std::vector<std::optional<Profile>> devices;
  std::vector<QueryRecord> queries;
  std::size_t in_flight = 1;  ///< The queries that a core interleaves.

  // To time each step slows a query, so the recorded times only divide up these. They are a core's time for the mean
  // query, untimed: with one core at work, and with all of this machine's.
  double alone_ns = 0;
  double together_ns = 0;

  Results results;
};

/// The index is copied into DRAM, and no device is opened or timed. One that is not emulated gets the profile that the
/// planner takes for it. The timing lasts about `seconds`.
Recording record(const std::filesystem::path& index, const VectorView& queries, const SearchOptions& search,
                 OpenOptions open, double seconds);

/// Takes so large a share of the queries, evenly spread, from another recording of them. `results` stays as it is.
void mix_in(Recording& recording, Recording other, double share);

}  // namespace tiervec::simulation
