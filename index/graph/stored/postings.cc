#include "index/graph/stored/postings.h"

namespace tiervec {

void Postings::write_directory(SegmentWriter& segment, const PostingTable& table, const Graph& graph,
                               Bytes centroid_codes) {
  segment.set_fact("postings", static_cast<double>(table.postings));
  segment.set_fact("posting_slices", static_cast<double>(table.slices));
  segment.set_fact("slice_bytes", table.slice_bytes);
  segment.set_fact("centroid_medoid", graph.medoid);
  segment.add("centroid_graph", Home::kDram, graph.adjacency.bytes());
  segment.add("centroid_codes", Home::kDram, centroid_codes);
}

Postings::Postings(const SegmentFiles& files, const Tiers& tiers, std::size_t code_bytes)
    : table{files.fact("postings", files.count() > 0 ? 1 : 0, files.count()),
            files.fact("posting_slices", 1, kMaxVectors),
            static_cast<std::uint32_t>(files.fact("slice_bytes", kSmallestSector, 1 << 20)), code_bytes},
      placed(tiers.placed(files, "postings")) {
  if (table.slice_bytes % kSmallestSector != 0) files.damaged("manifest", "its slices are not whole sectors");
  files.expect_bytes("postings", table.bytes());
  files.expect_bytes("centroid_codes", table.postings * code_bytes);
  files.expect_bytes("centroid_graph", table.postings * dram_for_each(0));
  centroid_codes = files.load("centroid_codes");
  graph = {Adjacency(table.postings, kCentroidDegree),
           static_cast<NodeId>(files.fact("centroid_medoid", 0, std::max<std::size_t>(table.postings, 1) - 1))};
  std::ranges::copy(files.load("centroid_graph").bytes(), graph.adjacency.bytes().begin());
  if (!graph.adjacency.is_sound()) files.damaged("centroid_graph", "an edge leads outside it");
}

}  // namespace tiervec
