// Turns the clusters that a query has chosen into runs of records to read. This is all that layouts differ in.
#pragma once

#include "index/cluster/stored_clusters.h"

namespace tiervec {

struct PlanRequest {
  std::span<const Candidate> clusters;
  std::size_t effort = 0;
  Router& router;
  const Collector& results;
  const Matches* matches = nullptr;  ///< No other place is of use.
  Nodes held_out;                    ///< Places that are no reason to read their pages. They rise.
};

class Planner {
 public:
  virtual ~Planner() = default;

  /// The runs lie inside the section "vectors", and last until the next call.
  virtual std::span<const Run> plan(const PlanRequest& request, ReadStream& stream) = 0;
};

/// Plans each cluster's group and the places in its postings.
std::unique_ptr<Planner> make_list_planner(const StoredClusters& index);

/// Plans the pages that the codes show to be worth a read.
std::unique_ptr<Planner> make_page_planner(const StoredClusters& index);

/// Reads runs of items, with as many in flight as the stream takes, and gives `use` the bytes of whole items. A run
/// longer than the stream's largest read is cut; an empty one is passed over.
template <typename OffsetOf, typename Use>
void read_runs(ReadStream& stream, const StreamShape& shape, const Placed& section, std::span<const Run> runs,
               std::uint32_t item_bytes, OffsetOf offset_of, Use use) {
  const std::uint64_t most = shape.largest_read / item_bytes;
  std::uint64_t done = 0;  // of the first run
  while (true) {
    while (!runs.empty()) {
      const std::uint64_t count = std::min(runs[0].count - done, most);
      if (!stream.has_room(count * item_bytes)) break;
      if (count > 0) stream.request(section, offset_of(runs[0].first + done), count * item_bytes);
      done += count;
      if (done < runs[0].count) continue;
      runs = runs.subspan(1);
      done = 0;
    }
    if (stream.in_flight() == 0) return;
    use(stream.next());
  }
}

}  // namespace tiervec
