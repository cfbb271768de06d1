#include "index/graph/stored/postings.h"

namespace tiervec {

void Postings::write_directory(SegmentWriter& segment, const PostingTable& table, const Graph& graph,
                               Bytes centroid_codes, Home home) {
  segment.set_fact("postings", static_cast<double>(table.postings));
  segment.set_fact("posting_slices", static_cast<double>(table.slices));
  segment.set_fact("slice_bytes", table.slice_bytes);
  segment.set_fact("centroid_medoid", graph.medoid);
  segment.add("centroid_graph", home, graph.adjacency.bytes());
  segment.add("centroid_codes", home, centroid_codes);
}

Postings::Postings(const SegmentFiles& files, const Tiers& tiers, std::size_t code_bytes)
    : table{files.fact("postings", files.count() > 0 ? 1 : 0, files.count()),
            files.fact("posting_slices", 1, kMaxVectors),
            static_cast<std::uint32_t>(files.fact("slice_bytes", kSmallestSector, 1 << 20)), code_bytes},
      placed(tiers.placed(files, "postings")),
      graph(files, "centroid_graph", table.postings, kCentroidDegree,
            static_cast<NodeId>(files.fact("centroid_medoid", 0, std::max<std::size_t>(table.postings, 1) - 1)),
            &tiers),
      centroid_codes(files, "centroid_codes", table.postings, code_bytes, &tiers) {
  if (table.slice_bytes % kSmallestSector != 0) files.damaged("manifest", "its slices are not whole sectors");
  files.expect_bytes("postings", table.bytes());
}

}  // namespace tiervec
