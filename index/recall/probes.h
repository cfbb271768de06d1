// The queries that a recall curve is measured on, and their true neighbours.
#pragma once

#include "index/segment/trial_search.h"

namespace tiervec {

/// With this many, the margin near recall 0.95 is about 0.01.
inline constexpr std::size_t kCurveQueries = 500;
inline constexpr std::size_t kMostMeasuredNeighbours = 100;

/// Those of a segment's places that stand in for queries. They rise.
std::vector<NodeId> held_out_places(std::size_t places, std::uint64_t seed);

struct Probe {
  std::vector<float> vector;
  HeldOut held_out;
  std::vector<Hit> truth;  ///< Best first, without what is held out.
  std::size_t number = 0;  ///< Among the usual probes: its own, or that of the one it replaces.
};
using Probes = std::vector<Probe>;

/// The first set has the usual probes, in random order: `queries`, or stored rows if there are none. Each further set
/// has harder probes in place of some of the rows. Where the source's data is null, the truth is read from the files.
std::vector<Probes> make_probes(const IndexType& type, const Source& source, const VectorView& queries,
                                SegmentTrial& trial, const WriteContext& context);

/// The vectors of the probes, end to end in `room`.
VectorView gather(std::span<const Probe* const> probes, std::vector<float>& room);

}  // namespace tiervec
